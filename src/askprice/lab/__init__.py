"""Back-tests, synthetic markets, the paper's experiments, and reports."""
