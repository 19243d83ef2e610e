"""Whole tables in and out of a market: items to quote, outcomes, history and exports."""
