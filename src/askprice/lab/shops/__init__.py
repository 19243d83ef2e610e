"""Simulated shops: real items, made-up visitors whose demand is known, and an exact score."""
