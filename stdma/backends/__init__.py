"""Mixed-integer linear programs, solved by HiGHS or, through cvxpy, by any solver installed."""

from stdma.backends.problem import Milp, MilpOutcome, SparseRows
from stdma.backends.solve import solve_milp
from stdma.backends.solver import MilpSolver

__all__ = ["Milp", "MilpOutcome", "MilpSolver", "SparseRows", "solve_milp"]
