"""Pictures from above: the network, one activation set, and routes."""
