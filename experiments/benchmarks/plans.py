"""Plans for lossy sensor networks and for backhauls, to a gap of 5% or for 30 s."""

import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from scipy.spatial import Delaunay

import stdma
from experiments.benchmarks.timing import duration, outcome, peak_memory_mb
from experiments.pages import table

_THRESHOLDS_DB = (3, 5, 7, 9, 11, 13, 16, 19)
_RATES_MBPS = (385, 770, 1155, 1540, 1925, 2310, 3080, 3850)
RATES = [
    stdma.Mode(f"mcs{i}", sinr_db=threshold, rate=rate)
    for i, (threshold, rate) in enumerate(zip(_THRESHOLDS_DB, _RATES_MBPS, strict=True), start=1)
]
"""Eight rates in the range of a single carrier at 60 GHz, with made-up thresholds."""


def sensors(count, reliability, seed=1, channels=16, **keys):
    """Return sensors in a hall three times as long as wide. Each has a packet for node 0.

    Gains have 4 dB of shadowing, and a link's pdr rises from 0.2 to 0.998 with its SNR.
    """
    rng = np.random.default_rng(seed)
    places = rng.random((count, 2)) * np.array([3, 1]) * 7.5 * math.sqrt(count)
    distance = np.linalg.norm(places[:, None] - places, axis=2).clip(1)
    snr_db = 60 - 35 * np.log10(distance) + rng.normal(0, 4, distance.shape)
    pdr = (1 / (1 + np.exp((9 - snr_db) / 3))).round(3).clip(max=0.998)
    pairs = np.argwhere((snr_db > 5) & ~np.eye(count, dtype=bool)).tolist()
    return stdma.Network(
        links=[stdma.Link(f"{a}-{b}", f"{a}", f"{b}", pdr=pdr.item(a, b)) for a, b in pairs],
        flows=[stdma.Flow(f"{a}", "0", reliability=reliability, **keys) for a in range(1, count)],
        gains_db={
            f"{a}": {f"{b}": snr_db.item(a, b) - 100 for b in range(count) if b != a}
            for a in range(count)
        },
        power_dbm=0,
        noise_dbm=-100,
        sinr_db=4,
        channels=channels,
    )


def backhaul(count, seed=1):
    """Return sites about 120 m apart, each with four sectors and links to its near neighbours.

    Every tenth site is a gateway, and every twentieth pair of sites is wired. The other sites each
    need 200 Mbit/s from any gateway, and send 50 back.
    """
    rng = np.random.default_rng(seed)
    side = math.ceil(math.sqrt(count))
    places = 120 * (np.column_stack(np.divmod(np.arange(count), side)) + rng.random((count, 2)))
    corners = Delaunay(places).simplices.tolist()
    pairs = sorted({tuple(sorted((own[i - 1], own[i]))) for own in corners for i in range(3)})
    pairs = [pair for pair in pairs if math.dist(*places[list(pair)]) < 200]

    def sector(site, toward):
        east, north = places[toward] - places[site]
        return f"{site}.{round(math.atan2(east, north) / (math.pi / 2)) % 4}"

    links = []
    for number, pair in enumerate(pairs):
        kind = {"wired": True, "rate": 10_000} if number % 20 == 19 else {}
        ends = pair, pair[::-1]
        links += [stdma.Link(f"{a}-{b}", sector(a, b), sector(b, a), **kind) for a, b in ends]
    gateways = [f"{site}" for site in rng.choice(count, count // 10, replace=False)]
    others = [f"{site}" for site in range(count) if f"{site}" not in gateways]
    return stdma.Network(
        nodes=[
            stdma.Node(f"{site}.{k}", x=x, y=y, site=f"{site}")
            for site, (x, y) in enumerate(places.tolist())
            for k in range(4)
        ],
        links=links,
        modes=RATES,
        flows=[stdma.Flow(gateways, site, 200) for site in others]
        + [stdma.Flow(site, gateways, 50) for site in others],
        path_loss=stdma.PathLoss(2.2, reference_loss_db=68),
        antenna=stdma.Antenna(22, beamwidth_deg=12, sidelobe_dbi=-3),
        power_dbm=15,
        noise_dbm=-71,
    )


def with_deadlines(network, every, deadline):
    """Return the network in which every so many flows have the deadline."""
    flows = [f if k % every else replace(f, deadline=deadline) for k, f in enumerate(network.flows)]
    return replace(network, flows=flows)


ONE_FRAME, FRACTIONAL = {"one_frame": True, "scheme": "sud"}, {"fractional": True, "scheme": "sud"}
JOBS = {
    "50 sensors, 16 channels, reliability 0.9": (lambda: sensors(50, 0.9), ONE_FRAME),
    "50 sensors, 16 channels, reliability 0.999": (lambda: sensors(50, 0.999), ONE_FRAME),
    "50 sensors, 16 channels, reliability 0.99, 5 deadlines": (
        lambda: with_deadlines(sensors(50, 0.99), 10, 25),
        ONE_FRAME,
    ),
    "50 sensors, 1 channel, reliability 0.99": (lambda: sensors(50, 0.99, channels=1), ONE_FRAME),
    "Backhaul of 80 sites, 8 rates": (lambda: backhaul(80), FRACTIONAL),
}


def _row(job):
    build, options = JOBS[job]
    network = build()
    result = stdma.route(network, gap=0.05, time_limit=30, **options)
    shortest = result.shortest_path_value
    figures = outcome(result), duration(result.seconds), f"{peak_memory_mb()} MB"
    return job, len(network.links), "late" if shortest is None else f"{shortest:.4g}", *figures


def measure():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(_row, JOBS))
    return table(["Job", "Links", "Shortest paths", "Joint", "Time", "Peak memory"], rows)
