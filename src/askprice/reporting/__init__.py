"""Charts, number formats and templates, for the reports and the dashboard alike."""
