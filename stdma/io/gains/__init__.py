"""Measured gains from lists, traces and matrices."""
