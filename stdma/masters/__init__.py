"""Users' own master problems: cvxpy models over the link capacities that a frame can give."""
