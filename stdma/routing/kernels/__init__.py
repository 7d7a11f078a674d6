"""Compiled inner loops of routing on large networks."""
