"""Random networks from a seed: the paper's datasets (section VII), grids, meshes and d2d."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any, Literal, TypeAlias

from stdma.errors import InputError, require_choice
from stdma.network.generators import d2d, meshes
from stdma.network.model import Network
from stdma.network.parts import Flow, Link, Node, PathLoss
from stdma.network.values import MAX_AMOUNT, number_fault, require_number

Point: TypeAlias = tuple[float, float]

_POWER_DBM, _NOISE_DBM, _EXPONENT = 30, -100, 4  # The paper's radio.
_MIXED_SINR_DB = (-6, -3, 3)
_PAPER = {  # The side of the square, then the shortest and the longest link, in metres.
    "sparse-i": (1000, 0, math.inf),
    "dense-i": (500, 0, math.inf),
    "sparse-n": (1000, 3, 200),
    "dense-n": (500, 3, 200),
}
DATASETS = (*_PAPER, "grid", "mesh", "d2d")


def generate(
    dataset: str,
    *,
    links: int | None = None,
    seed: int = 0,
    sinr_db: float | Literal["mixed"] = -6,
    max_demand: int = 10,
    side_m: float | None = None,
    nodes: int | None = None,
    flows: int = 0,
    gateways: int = 0,
) -> Network:
    """Return a random network with the paper's radio: 30 dBm, noise -100 dBm and exponent 4.

    "sparse-i", "dense-i", "sparse-n" and "dense-n" scatter `links` (30 by default) separate links
    over a square of 1,000 m or 500 m; in "-n" they are 3 to 200 m long. "grid" and "mesh" link the
    nearest of `nodes` shared nodes, both ways, and add `flows` that each have a route. With
    `gateways`, that many random nodes are the target of every flow, and any of them will do; each
    other node then sends one flow, unless `flows` asks for fewer.

    "d2d" is the benchmark of FPLinQ, with a radio of its own and Shannon rates: `links` (50 by
    default) of 2 to 65 m in a square of 500 m. Its demands are from 20 to 20 x `max_demand`.

    `sinr_db="mixed"` draws each threshold from -6, -3 and 3 dB, and weights each link by
    log2(1 + threshold). Demands are uniform from 1 to `max_demand`. A link's demand and place do
    not depend on the threshold, unless it must be drawn again in order to be usable.
    """
    require_choice("dataset", dataset, DATASETS)
    _require("links", links, 1, 100_000)
    _require("nodes", nodes, 2, 20_000)
    _require("flows", flows, 0, 100_000)
    _require("gateways", gateways, 0, 20_000)
    _require("seed", seed, -(2**64), 2**64)
    _require("max_demand", max_demand, 1, MAX_AMOUNT)
    _require("side_m", side_m, 10, 1e7, whole=False)
    if sinr_db != "mixed" and (fault := number_fault("sinr_db", sinr_db, -100, 100)):
        raise InputError(f"{fault[:-1]}, or 'mixed'.")
    draws = _Draws(f"{dataset}/{int(seed)}", sinr_db, int(max_demand))
    links, nodes = (None if count is None else int(count) for count in (links, nodes))
    if dataset in ("grid", "mesh"):
        parts = _shared_nodes(draws, meshes.layout(dataset, draws.stream, nodes, links, side_m))
        parts["flows"] = _flows(draws, parts["links"], int(flows), int(gateways))
    elif nodes is not None or flows or gateways:
        raise InputError(
            f"{dataset} has separate links. gateways, nodes and flows are for grid and mesh."
        )
    elif dataset == "d2d":
        if sinr_db != -6:
            raise InputError("d2d has Shannon rates, and so no threshold. Leave out sinr_db.")
        return d2d.network(draws.stream, links or 50, side_m or 500, draws.max_demand)
    else:
        side, shortest, longest = _PAPER[dataset]
        parts = _separate_links(draws, links or 30, side_m or side, shortest, longest)
    return Network(
        power_dbm=_POWER_DBM,
        noise_dbm=_NOISE_DBM,
        sinr_db=None if sinr_db == "mixed" else sinr_db,
        path_loss=PathLoss(_EXPONENT),
        **parts,
    )


@dataclass(frozen=True)
class _Draws:
    """Independent random streams, so that no draw shifts another."""

    seed: str
    sinr_db: float | Literal["mixed"]
    max_demand: int

    def stream(self, name: object) -> Callable[[], float]:
        # Of Python's and numpy's generators, only `Random.random` is fixed across releases.
        return Random(f"{self.seed}/{name}").random

    def demand(self, uniform: Callable[[], float]) -> int:
        return 1 + int(uniform() * self.max_demand)

    def link(self, k: int, tx: str, rx: str) -> tuple[Link, float]:
        """Return link k, and the greatest length at which it meets its threshold."""
        uniform = self.stream(f"link {k}")
        demand = self.demand(uniform)
        if self.sinr_db == "mixed":
            sinr_db: float = _MIXED_SINR_DB[int(uniform() * len(_MIXED_SINR_DB))]
            weight = round(math.log2(1 + 10 ** (sinr_db / 10)), 12)
            link = Link(f"l{k}", tx, rx, demand=demand, sinr_db=sinr_db, weight=weight)
        else:
            sinr_db, link = self.sinr_db, Link(f"l{k}", tx, rx, demand=demand)
        return link, 10 ** ((_POWER_DBM - _NOISE_DBM - sinr_db) / (10 * _EXPONENT))


def _require(name: str, value: object, low: float, high: float, *, whole: bool = True) -> None:
    optional = value is None and name in ("links", "nodes", "side_m")
    if not optional:
        require_number(name, value, low, high, whole=whole)


def _separate_links(
    draws: _Draws, count: int, side: float, shortest: float, longest: float
) -> dict[str, Any]:
    nodes, links = [], []
    for k in range(count):
        link, reach = draws.link(k, f"t{k}", f"r{k}")
        uniform = draws.stream(f"place {k}")
        tx, rx = _ends(uniform, side, shortest, longest)
        if math.dist(tx, rx) > reach:
            tx, rx = _ends(uniform, side, shortest, reach)
        nodes += [Node(link.tx, x=tx[0], y=tx[1]), Node(f"r{k}", x=rx[0], y=rx[1])]
        links.append(link)
    return {"nodes": nodes, "links": links}


def _ends(
    uniform: Callable[[], float], side: float, shortest: float, longest: float
) -> tuple[Point, Point]:
    """Return two points uniform in the square, given that their distance is in the range."""
    step = min(longest, side)
    while True:
        x, y = side * uniform(), side * uniform()
        tx = round(x, 2), round(y, 2)
        rx = round(x + step * (2 * uniform() - 1), 2), round(y + step * (2 * uniform() - 1), 2)
        if min(rx) >= 0 and max(rx) <= side and shortest <= math.dist(tx, rx) <= longest:
            return tx, rx


def _shared_nodes(draws: _Draws, layout: meshes.Topology) -> dict[str, Any]:
    links = []
    for k, (tx, rx) in enumerate(layout.pairs):
        link, reach = draws.link(k, f"n{tx}", f"n{rx}")
        if (length := math.dist(layout.points[tx], layout.points[rx])) > reach:
            raise InputError(
                f"The network needs a link of {length:,.0f} m, but links are usable only up to "
                f"{reach:,.0f} m. Lower side_m or sinr_db, or ask for fewer links."
            )
        links.append(link)
    nodes = [Node(f"n{i}", x=x, y=y) for i, (x, y) in enumerate(layout.points)]
    return {"nodes": nodes, "links": links}


def _flows(draws: _Draws, links: list[Link], count: int, gateways: int) -> list[Flow]:
    uniform = draws.stream("flows")
    pairs = [(link.tx, link.receivers[0]) for link in links]
    if gateways:
        sources, targets = meshes.gateway_traffic(pairs, gateways, count, draws.stream("gateways"))
        target = targets if gateways > 1 else targets[0]
        return [Flow(source, target, draws.demand(uniform)) for source in sources]
    ends = meshes.connected_pairs(pairs, count, uniform)
    return [Flow(source, target, draws.demand(uniform)) for source, target in ends]
