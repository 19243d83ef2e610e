"""The commands that run a live market."""
