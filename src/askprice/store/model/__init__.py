"""The model that learns from the ledger, and its snapshots."""
