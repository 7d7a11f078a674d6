"""Seeded random networks, small enough to enumerate and as awkward as the model allows."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np

from stdma.network import Antenna, Link, Mode, Network, Node, PathLoss, Shannon
from stdma.network.faults import UnusableLinksError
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
    """Return a network drawn with the numpy generator `rng`, in which every link is usable.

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
    """Return a usable mode, and a faster one that may not be."""
    faster = Mode(
        "fast",
        sinr_db=threshold_db + (decibels(2) if mixed else 0),
        rate=float(rng.choice((1.5, 2, 3))),
        power_dbm=decibels(rng.choice((1, 2, 4))),
    )
    return Mode("slow", rate=1), faster


RADIO_KEYS = (
    "residual_db",
    "margin_db",
    "channels",
    "allowed_channels",
    "radios",
    "power_dbm",
    "antenna",
    "self_interference_db",
    "ack_sinr_db",
    "multicast",
    "min_power_dbm",
    "link_gains_db",
    "multi_packet",
    "modes",
    "stages",
    "pdr",
    "site",
    "wired",
    "conflicts",
)


def radio_network(rng, links=5, *, keys=None, always=(), never=()):
    """Return placed nodes and usable links that use the `RADIO_KEYS` in `keys`.

    Without `keys`, a random mix is drawn that has those in `always` and none in `never`. Each key
    is set on the network, on some of its nodes or links, or on both. "power_dbm" is that of nodes,
    "modes" gives two links a second mode, and there are at most three channels.
    """
    (own,) = rng.spawn(1)
    if keys is None:
        draws = [*rng.random(len(RADIO_KEYS) - 1), own.random()]
        keys = {key for key, x in zip(RADIO_KEYS, draws, strict=True) if x < 0.3}
        keys = keys - {*never} | {*always}
    keys = set(keys)
    assert keys <= {*RADIO_KEYS}
    if keys & {"allowed_channels", "radios"} and "channels" not in never:
        keys.add("channels")
    while True:
        try:
            network = _radio_network(rng, links, keys)
        except UnusableLinksError:
            continue
        return (
            replace(network, conflicts=_conflicts(own, network)) if "conflicts" in keys else network
        )


def graph_network(rng, links=7):
    """Return a network that has only conflicts, with a mix of the keys that need no gains."""
    mix = ("channels", "allowed_channels", "radios", "multicast", "multi_packet", "pdr", "site")
    keys = [key for key in (*mix, "wired", "modes") if rng.random() < 0.25]
    network = radio_network(rng, links - 2 * bool({*keys} & {*mix[:3], "modes"}), keys=keys)
    links = [
        replace(k, sinr_db=None, modes=[Mode(m.id, rate=m.rate) for m in k.modes])
        for k in network.links
    ]
    no_radio = dict.fromkeys(["path_loss", "power_dbm", "noise_dbm"])
    return replace(network, links=links, conflicts=_conflicts(rng, network), **no_radio)


def _conflicts(rng, network):
    ids = [link.id for link in network.links if not link.wired]
    return [pair for pair in permutations(ids, 2) if rng.random() < 0.15]


def shannon_network(rng, links=4, **options):
    """Return a `radio_network` with Shannon rates. Some keep thresholds, or get modes of power."""
    network = radio_network(rng, links, never=("min_power_dbm", "modes"), **options)
    has_floor, changed = rng.random() < 0.3, []
    for link in network.links:
        has_modes = not link.wired and rng.random() < 0.15
        modes = (Mode("full"), Mode("low", power_dbm=15)) if has_modes else ()
        changed.append(replace(link, sinr_db=link.sinr_db if has_floor else None, modes=modes))
    gap_db, max_rate = float(rng.choice((0, 3))), (None, None, 2.0)[rng.integers(3)]
    return replace(network, links=changed, shannon=Shannon(1, gap_db=gap_db, max_rate=max_rate))


def _radio_network(rng, count, keys):
    def pick(*values):
        return values[rng.integers(len(values))]

    shared = keys & {"radios", "self_interference_db", "multi_packet"} or rng.random() < 0.4
    ends = _ends(rng, count, shared)
    names = sorted({name for pair in ends for name in pair})
    side = pick(60, 200, 500)
    nodes = [Node(name, x=rng.uniform(0, side), y=rng.uniform(0, side)) for name in names]
    thresholds = rng.choice(_THRESHOLDS_DB, pick(1, count)) * np.ones(count)
    links = [
        Link(
            f"l{k}",
            tx,
            rx,
            demand=pick(*_DEMANDS),
            weight=round(rng.uniform(0.5, 2), 3),
            sinr_db=float(thresholds[k]),
        )
        for k, (tx, rx) in enumerate(ends)
    ]
    channels = pick(2, 3, (11, 26), (5, 0, 2)) if "channels" in keys else 1
    ids = range(channels) if isinstance(channels, int) else channels
    at_nodes = {
        "residual_db": lambda: pick(-30, -15, -8, -3),
        "radios": lambda: pick(1, 2, 2, 3),
        "power_dbm": lambda: pick(20, 26, 33),
        "antenna": lambda: _antenna(rng, pick),
        "self_interference_db": lambda: pick(-70, -90, -110),
        "site": lambda: pick("north", "south"),
    }
    at_links = {
        "margin_db": lambda: pick(1, 2.5, 6),
        "ack_sinr_db": lambda: pick(-9, -3, 0, 3),
        "min_power_dbm": lambda: pick(0, 10, 20),
        "allowed_channels": lambda: rng.permutation(ids)[: pick(1, 1, 2)].tolist(),
        "stages": lambda: pick(0, 1, 2),
        "pdr": lambda: pick(0.25, 0.5, 0.9),
    }
    common = {"power_dbm": 30, "channels": channels if "channels" in keys else None}
    for records, draws in ((nodes, at_nodes), (links, at_links)):
        for key, draw in ((key, draw) for key, draw in draws.items() if key in keys):
            local = key in ("power_dbm", "allowed_channels", "stages", "pdr", "site")
            where = "parts" if local else pick("network", "parts", "both")
            if where != "parts":
                common[key] = draw()
            for i in range(len(records)) if where != "network" else ():
                if i == 0 or rng.random() < 0.5:
                    records[i] = replace(records[i], **{key: draw()})
    for k in rng.permutation(count)[:2] if "modes" in keys else ():
        fast = Mode("fast", sinr_db=float(thresholds[k] + pick(3, 8)), rate=pick(1.5, 2, 3))
        links[k] = replace(links[k], modes=(Mode("slow", power_dbm=pick(None, 20)), fast))
    for k in rng.permutation(count)[: pick(1, 2, count)] if "multicast" in keys else ():
        others = [name for name in names if name not in ends[k]]
        receivers = [ends[k][1], *rng.permutation(others)[: pick(0, 1, 1, 2)].tolist()]
        links[k] = replace(links[k], rx=receivers, ack_sinr_db=None)
    for k in rng.permutation(count)[: pick(1, 2)] if "wired" in keys else ():
        links[k] = replace(links[k], rx=ends[k][1], modes=(), wired=True, rate=pick(1, 2))
    if "link_gains_db" in keys and "multicast" not in keys:
        common["link_gains_db"] = {
            m.id: {k.id: rng.uniform(-110, -70) for k in links if rng.random() < 0.7} for m in links
        }
    return Network(
        nodes=nodes,
        links=links,
        noise_dbm=NOISE_DBM,
        path_loss=PathLoss(4),
        multi_packet="multi_packet" in keys,
        **common,
    )


def _antenna(rng, pick):
    if rng.random() < 0.15:
        return Antenna(pick(-2, 3))
    return Antenna(
        pick(3, 8),
        beamwidth_deg=pick(40, 90, 150),
        sidelobe_dbi=pick(-8, -2),
        azimuth_deg=pick(None, rng.uniform(0, 360)),
        pattern=pick("parabolic", "flat"),
    )
