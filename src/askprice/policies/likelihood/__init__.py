"""Policies that know the noise, and maximise the likelihood of the answers."""
