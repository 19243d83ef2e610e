"""A vector to a price, and an answer to knowledge: a file for each algorithm."""
