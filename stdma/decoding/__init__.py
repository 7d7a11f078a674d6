"""The cancellation schemes, who cancels whom, and the plain verifier."""

from stdma.decoding.cancellation import describe, is_feasible
from stdma.decoding.verifier import verify_result, verify_set

__all__ = ["describe", "is_feasible", "verify_result", "verify_set"]
