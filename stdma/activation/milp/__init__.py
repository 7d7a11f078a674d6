"""Mixed-integer linear programs, solved by HiGHS or, through cvxpy, by any solver installed."""

from stdma.activation.milp.problem import Milp, MilpOutcome, SparseRows
from stdma.activation.milp.solve import solve_milp
from stdma.activation.milp.via_cvxpy import require_solver

__all__ = ["Milp", "MilpOutcome", "SparseRows", "require_solver", "solve_milp"]
