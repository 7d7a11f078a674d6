"""`stdma generate`."""


def generate() -> None:
    """Make a random network from a seed."""
