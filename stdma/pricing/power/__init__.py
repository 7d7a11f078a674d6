"""Continuous power control: each transmission chooses its power anew in each activation set."""
