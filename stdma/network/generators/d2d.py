"""The device-to-device layouts on which FPLinQ (Shen and Yu) and learned schedulers are tested."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from stdma.common.arrays import Floats
from stdma.network.builders.matrices import gains_by_link
from stdma.network.model import Network
from stdma.network.parts import Link, Node, Shannon
from stdma.network.values import require_number

_SHORTEST_M, _LONGEST_M = 2, 65
_WAVELENGTH_M, _HEIGHT_M = 2.998e8 / 2.4e9, 1.5  # Of the carrier, and of every antenna.
_OWN_LINK_DB = 2.5  # The antennas' gain, which interference lacks.
_LEAST_DEMAND = 20  # Mbit/s: a busy link's rate, so that a frame has a few slots for each link.
_MOST_LINKS = 3000  # The gains of all pairs are listed, so memory grows with the square.


def network(
    stream: Callable[[object], Callable[[], float]], count: int, side_m: float, max_demand: int
) -> Network:
    """Return separate links in a square, at 40 dBm in 5 MHz. `stream` gives random numbers."""
    require_number("links", count, 1, _MOST_LINKS)
    nodes, links, ends = [], [], []
    for k in range(count):
        demands = _LEAST_DEMAND * (max_demand - 1) + 1
        demand = _LEAST_DEMAND + int(stream(f"link {k}")() * demands)
        links.append(Link(f"l{k}", f"t{k}", f"r{k}", demand=demand))
        ends.append(_ends(stream(f"place {k}"), side_m))
        nodes += [
            Node(f"{end}{k}", x=z.real, y=z.imag) for end, z in zip("tr", ends[k], strict=True)
        ]
    tx, rx = np.array(ends).T
    gain_db = _OWN_LINK_DB * np.eye(count) - _line_of_sight_loss_db(np.abs(tx[:, None] - rx))
    return Network(
        nodes=nodes,
        links=links,
        gains_db=gains_by_link(gain_db.round(6), links),
        power_dbm=40,
        noise_dbm=-102,
        shannon=Shannon(5, gap_db=6),
    )


def _ends(uniform: Callable[[], float], side_m: float) -> tuple[complex, complex]:
    """Return a sender anywhere, and a receiver in the square at a uniform distance and angle."""
    while True:
        tx = side_m * complex(uniform(), uniform())
        length = _SHORTEST_M + (_LONGEST_M - _SHORTEST_M) * uniform()
        rx = tx + cmath.rect(length, math.tau * uniform())
        if min(rx.real, rx.imag) >= 0 and max(rx.real, rx.imag) <= side_m:
            return complex(np.round(tx, 2)), complex(np.round(rx, 2))


def _line_of_sight_loss_db(distance_m: Floats) -> Floats:
    """Return the median loss of ITU-R P.1411: 20 dB a decade up to a breakpoint, and then 40."""
    ratio = np.maximum(distance_m, 1) * _WAVELENGTH_M / (4 * _HEIGHT_M**2)
    at_breakpoint = 6 - 20 * math.log10(_WAVELENGTH_M**2 / (8 * math.pi * _HEIGHT_M**2))
    return np.asarray(at_breakpoint + np.where(ratio > 1, 40, 20) * np.log10(ratio))
