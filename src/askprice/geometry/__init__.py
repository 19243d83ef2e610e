"""Ellipsoids, polytopes and their cuts: the compiled core."""
