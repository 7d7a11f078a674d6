"""Seeded random networks, small enough to enumerate and as awkward as the model allows."""

import math

import numpy as np

from stdma.network import Link, Mode, Network, Node
from stdma.network.schemes import scheme_named

SCHEMES = (
    *map(scheme_named, ("sud", "slic", "pic", "sic")),
    scheme_named("sic", 1),
    scheme_named("sic", 2),
)
NOISE_DBM = -100
_TIED_THRESHOLDS = (1 / 4, 1 / 3, 1 / 2, 1, 2)
_THRESHOLDS_DB = (-9, -6, -3, 0, 3, 6)
_DEMANDS = (0, 0.4, 1, 1, 1, 2, 2.5, 3, 7)


def decibels(ratio):
    return 10 * math.log10(ratio)


def network_of(power, thresholds, **link_options):
    """Return separate links l0, l1, ..., where sender m reaches receiver k at `power[m][k]` times
    the noise. Thresholds are linear; each keyword lists one value per link."""
    count = len(thresholds)
    links = [
        Link(
            f"l{k}",
            f"t{k}",
            f"r{k}",
            sinr_db=decibels(thresholds[k]),
            **{name: values[k] for name, values in link_options.items()},
        )
        for k in range(count)
    ]
    gains = {
        f"t{m}": {f"r{k}": decibels(power[m][k]) + NOISE_DBM for k in range(count) if power[m][k]}
        for m in range(count)
    }
    return Network(links=links, gains_db=gains, power_dbm=0, noise_dbm=NOISE_DBM)


def random_network(
    rng,
    links=6,
    *,
    ties=None,
    mixed=None,
    shared_nodes=None,
    multi_packet=None,
    modes=None,
    stages=None,
):
    """Return a network drawn with the numpy generator `rng`, in which every link closes.

    Each option turns a feature on or off; None leaves it to chance. With `ties`, received powers
    are small whole multiples of the noise, so many SINRs equal their thresholds. Otherwise they
    span up to twelve orders of magnitude. `mixed` gives links their own thresholds, `stages`
    gives some their own caps, and `modes` gives up to three links a second mode.
    """

    def chance(option, probability):
        return bool(rng.random() < probability) if option is None else option

    ties, mixed, stages = chance(ties, 0.3), chance(mixed, 0.5), chance(stages, 0.2)
    multi_packet, modes = chance(multi_packet, 0.25), chance(modes, 0.25)
    ends = _ends(rng, links, chance(shared_nodes, 0.8 if multi_packet else 0.3))
    choices = [decibels(ratio) for ratio in _TIED_THRESHOLDS] if ties else _THRESHOLDS_DB
    thresholds = rng.choice(choices, links if mixed else 1) * np.ones(links)
    names = sorted({name for pair in ends for name in pair})
    noise = {name: NOISE_DBM + float(rng.choice((0, 0, -7, 4))) for name in names}
    gains = _gains(rng, dict(zip(ends, thresholds, strict=True)), noise, ties)
    with_modes = rng.permutation(links)[: 3 if modes else 0]
    return Network(
        nodes=[Node(name, noise_dbm=noise[name]) for name in names],
        links=[
            Link(
                f"l{k}",
                tx,
                rx,
                demand=float(rng.choice(_DEMANDS)),
                rate=float(rng.choice((1, 1, 1, 1, 2))),
                weight=round(rng.uniform(0.5, 2), 3),
                sinr_db=float(thresholds[k]),
                power_dbm=0.0 if ties else float(rng.choice((0, 0, 5))),
                stages=int(rng.integers(3)) if stages and rng.random() < 0.5 else None,
                modes=_modes(rng, float(thresholds[k]), mixed) if k in with_modes else (),
            )
            for k, (tx, rx) in enumerate(ends)
        ],
        gains_db=gains,
        noise_dbm=NOISE_DBM,
        multi_packet=multi_packet,
    )


def _ends(rng, links, shared_nodes):
    if not shared_nodes:
        return [(f"t{k}", f"r{k}") for k in range(links)]
    nodes = [f"n{i}" for i in range(links + 3)]
    # Drawing receivers from half of the nodes makes several links meet at one.
    pairs = [(a, b) for a in nodes for b in nodes[: len(nodes) // 2 + 1] if a != b]
    return [pairs[i] for i in rng.choice(len(pairs), links, replace=False)]


def _gains(rng, thresholds, noise, ties):
    span_db, missing = rng.choice((15, 40, 120)), rng.choice((0, 0.1, 0.4))

    def over_noise_db():
        return decibels(rng.choice((1, 1, 2, 3, 4, 6, 12))) if ties else rng.uniform(-5, span_db)

    gains = {}
    for tx in sorted({tx for tx, _ in thresholds}):
        gains[tx] = {}
        for rx in sorted({rx for _, rx in thresholds} - {tx}):
            if (tx, rx) in thresholds:
                gains[tx][rx] = float(noise[rx] + thresholds[tx, rx] + max(over_noise_db(), 0))
            elif rng.random() >= missing:
                gains[tx][rx] = float(noise[rx] + over_noise_db())
    return gains


def _modes(rng, threshold_db, mixed):
    """Return a mode that closes, and a faster one that may not."""
    faster = Mode(
        "fast",
        sinr_db=threshold_db + (decibels(2) if mixed else 0),
        rate=float(rng.choice((1.5, 2, 3))),
        power_dbm=decibels(rng.choice((1, 2, 4))),
    )
    return Mode("slow", rate=1), faster
