"""A market's record of quotes, outcomes and settings, which only grows."""
