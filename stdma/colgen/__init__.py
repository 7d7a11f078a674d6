"""Column generation: the loop, the restricted master and the pool of columns."""
