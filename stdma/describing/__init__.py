"""Who cancels whom in a given set, and the margins that are left."""
