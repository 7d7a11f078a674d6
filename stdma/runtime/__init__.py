"""The machinery of a run: work budgets, threads, the incumbent and compilation."""
