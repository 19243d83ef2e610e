"""Items with a stock or an id: their options, how fast their views come, and what selling out says."""
