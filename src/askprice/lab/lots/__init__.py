"""Seasons of lots: items with limited stock, each seen by a fixed number of visitors."""
