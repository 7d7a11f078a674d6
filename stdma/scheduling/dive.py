"""From the LP to whole slots: round one duration up at a time, and keep pricing."""

from __future__ import annotations

import math

from stdma.colgen.frames import Frame, frame_of
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster, Solution
from stdma.runtime.budget import Budget
from stdma.scheduling.ledger import LP_ROUNDING, Ledger, Plan
from stdma.scheduling.masters import NodeMaster

_TRIES = 3
_EFFORT = 0.003


def dive(
    program: RestrictedMaster,
    ledger: Ledger,
    pricing: ColumnGeneration,
    budget: Budget,
    *,
    care: int = 0,
) -> None:
    """Offer a whole-slot frame near the LP's solution, unless it would be no improvement.

    More `care` fixes less at each step, prices for longer, and chooses more at random.
    """
    master = NodeMaster(program, ledger, 0.0)
    master.solve(budget)
    master.bound = max(master.reach(), ledger.bound)  # The length aimed at.
    fixed: Frame = {}
    try:
        while master.latest is not None and master.bound < ledger.value:
            solution = master.latest
            parts = _fractional_parts(solution, fixed)
            if not parts:
                _offer_rounded(solution, ledger)
                return
            kept = care
            floors = {
                s: math.floor(time + LP_ROUNDING) - kept for s, time in solution.frame.items()
            }
            fixed |= {s: time for s, time in floors.items() if time > fixed.get(s, 0)}
            merit = {
                s: part + 0.3 * bool(care) * pricing.finder.rng.random()
                for s, part in parts.items()
            }
            for chosen in sorted(merit, key=merit.__getitem__, reverse=True)[:_TRIES]:
                attempt = fixed | {chosen: math.ceil(solution.frame[chosen])}
                program.fix(attempt)
                pricing.run(master, budget, effort=_EFFORT * (1 + care) ** 2)
                if master.reach() <= master.bound:
                    break
            fixed = attempt
            master.bound = max(master.bound, master.reach())
    finally:
        program.fix({})


def _fractional_parts(solution: Solution, fixed: Frame) -> Frame:
    noise = max(LP_ROUNDING, solution.length * 1e-14)
    free = {s: time for s, time in solution.frame.items() if time > fixed.get(s, 0)}
    return {s: time % 1 for s, time in free.items() if abs(time - round(time)) > noise}


def _offer_rounded(solution: Solution, ledger: Ledger) -> None:
    frame = frame_of((s, float(round(time))) for s, time in solution.frame.items())
    ledger.offer(Plan(frame, solution.side))
