"""The plain verifier. It replays what a result states, and never searches or proposes.

Read `verifier.py` first. `slot_faults.py` checks one slot, and `claim_faults.py` a schedule.
"""

from stdma.verification.verifier import verify_result, verify_set

__all__ = ["verify_result", "verify_set"]
