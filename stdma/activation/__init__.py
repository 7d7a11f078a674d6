"""The heaviest activation set: ILPs, exact search and local search."""
