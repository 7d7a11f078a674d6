"""`stdma compile`."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import stdma
from stdma.cli.display import console
from stdma.errors import InputError, StdmaWarning

_LINKS = 120  # Enough for the methods of crowded networks and large meshes, which have kernels too.


def compile() -> None:
    """Compile the search for every kind of run now, so that no later run has to.

    Use it when you build a container, or before a study on a cluster. The machine code goes to the
    folder in NUMBA_CACHE_DIR, or else to the user's cache. It serves only this kind of processor.

        stdma compile
    """
    from stdma.runtime.code_cache import own_cache

    if (folder := own_cache().root) is None:
        raise InputError("No folder for machine code can be written. Name one in NUMBA_CACHE_DIR.")
    for kind, solve in every_kind_of_run():
        console.note(f"Preparing {kind}")
        with warnings.catch_warnings(action="ignore", category=StdmaWarning):
            solve(time_limit=0)
    console.note(f"All kernels are compiled, in {folder}")


def every_kind_of_run() -> Iterator[tuple[str, Callable[..., object]]]:
    """Yield a name and a solver call for each mix of features that has kernels of its own."""
    links = stdma.generate("dense-n", links=_LINKS, sinr_db=0)
    mesh = stdma.generate("mesh", links=_LINKS, flows=8, sinr_db=0)
    modes = [stdma.Mode("slow", sinr_db=0), stdma.Mode("fast", sinr_db=6, rate=2)]
    radios: dict[str, dict[str, Any]] = {
        "fixed rates": {},
        "rate tables": {"modes": modes},
        "power control": {"min_power_dbm": 0},
        "rate tables and power control": {"modes": modes, "min_power_dbm": 0},
    }
    ring = [[int(k == (m + 1) % _LINKS) for k in range(_LINKS)] for m in range(_LINKS)]
    yield (
        "activate: a conflict graph",
        partial(stdma.activate, stdma.Network.from_conflict_graph(ring)),
    )
    for (radio, keys), channels, scheme in product(radios.items(), (None, 2), ("sud", "sic")):
        kind = f"{radio} under {scheme.upper()}{' on several channels' * bool(channels)}"
        for solve, network in ((stdma.schedule, links), (stdma.route, mesh)):
            sample = replace(network, channels=channels, **keys)
            yield f"{solve.__name__}: {kind}", partial(solve, sample, scheme=scheme)
    pairs = stdma.generate("d2d", links=_LINKS)
    for scheme in ("sud", "sic"):
        kind = f"Shannon rates under {scheme.upper()}"
        yield f"schedule: {kind}", partial(stdma.schedule, pairs, scheme=scheme)
