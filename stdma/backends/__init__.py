"""Mixed-integer linear programs, solved by HiGHS or, through cvxpy, by any solver installed."""

from stdma.backends.problem import Milp, MilpOutcome, SparseRows
from stdma.backends.solve import solve_milp
from stdma.backends.via_cvxpy import require_solver

__all__ = ["Milp", "MilpOutcome", "SparseRows", "require_solver", "solve_milp"]
