"""Heavy activation sets, by exact search, local search and integer programs."""
