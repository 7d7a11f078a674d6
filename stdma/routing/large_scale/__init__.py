"""Joint routing on networks that are too large for the simplex master."""
