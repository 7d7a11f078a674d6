"""Compiled loops of the first-order master."""
