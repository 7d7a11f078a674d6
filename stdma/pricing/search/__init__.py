"""Compiled local and exact search, for each kind of network."""
