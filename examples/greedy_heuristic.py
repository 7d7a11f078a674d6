"""Score a greedy heuristic: how far is it from the optimum?"""

import stdma


def greedy(network, scheme):
    """Fill one slot after another, trying first the links with the most demand left."""
    checker = stdma.SlotChecker(network, scheme=scheme)
    left = {link.id: link.demand for link in network.links if link.demand > 0}
    slots = []
    while left:
        slot = []
        for link in sorted(left, key=left.get, reverse=True):
            if checker.is_feasible([*slot, link]):
                slot.append(link)
                left[link] -= 1
        slots.append(slot)
        left = {link: demand for link, demand in left.items() if demand > 0}
    return slots


network = stdma.generate("dense-n", links=25, sinr_db=-3, seed=1)
for scheme in ("sud", "sic"):
    verdict = stdma.evaluate(network, greedy(network, scheme), scheme=scheme)
    print(
        f"{scheme}: greedy takes {verdict.length} slots, the bound is {verdict.lower_bound}, "
        f"and the gap is {verdict.gap:.0%}"
    )

# Slots that count on cancellation fail at receivers that cannot cancel.
verdict = stdma.evaluate(network, greedy(network, "sic"), scheme="sud")
worst = max(verdict.shortfalls, key=lambda shortfall: shortfall.shortfall_db)
print(f"Under sud, the slots for sic have {len(verdict.shortfalls)} failures.")
print(f"The worst is link {worst.link}, which lacks {worst.shortfall_db:.1f} dB.")
