"""The searches by link, for modes that differ only in threshold and rate."""
