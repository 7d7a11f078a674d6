"""Convex models over the link capacities that a schedule can give."""
