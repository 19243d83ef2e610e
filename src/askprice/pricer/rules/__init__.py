"""The seller's price rules: their settings turned into constraints, and a check on the range."""
