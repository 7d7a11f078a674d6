"""The compiled searches over rate tables."""
