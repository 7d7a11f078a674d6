"""Masters with flows, and users' cvxpy models, on the loop of `stdma.scheduling`."""

OBJECTIVES = ("length", "proportional", "sum")
ROUTINGS = ("joint", "shortest")
