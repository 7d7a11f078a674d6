"""Who cancels whom in a given set, the margins that are left, and the plain verifier."""

from stdma.verification.describing import Examination, Failure, describe, examine, is_feasible
from stdma.verification.margins import Margin, least_margins_db, reception_margins
from stdma.verification.stated_sets import stated_set
from stdma.verification.verifier import verify_result, verify_set

__all__ = [
    "Examination",
    "Failure",
    "Margin",
    "describe",
    "examine",
    "is_feasible",
    "least_margins_db",
    "reception_margins",
    "stated_set",
    "verify_result",
    "verify_set",
]
