"""The cancellation schemes, who cancels whom, and the plain verifier."""

from stdma.verification.cancellation import describe, is_feasible
from stdma.verification.verifier import verify_result, verify_set

__all__ = ["describe", "is_feasible", "verify_result", "verify_set"]
