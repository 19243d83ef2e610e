"""Policies that know the noise, and climb the likelihood of the answers."""
