"""Small networks with valid results, built without a solver."""

from stdma.common.sets import ActivationSet
from stdma.describing.sets import describe
from stdma.network import Antenna, Flow, Link, Network, Node, PathLoss, Transmissions
from stdma.network.schemes import scheme_named
from stdma.results import (
    Activation,
    Optimum,
    Path,
    Progress,
    RoutedFlow,
    Routing,
    Schedule,
    Slot,
    Status,
    StopReason,
)
from stdma.studies import Row

RADIO = {"exponent": 2, "power_dbm": 0, "noise_dbm": -100, "sinr_db": 3}
RUN = {
    "scheme": "sic",
    "stages": None,
    "status": Status.OPTIMAL,
    "stopped_by": StopReason.PROOF,
    "seconds": 2.0,
}
UNPROVED = {"status": Status.FEASIBLE, "stopped_by": StopReason.TIME_LIMIT}


def nested(ids=("far", "mid", "near")):
    """Three links on a line. The first's receiver cancels the third, and then the second."""
    ends = [((100, 0), (0, 0)), ((0, 30), (0, 31)), ((-10, 0), (-11, 0))]
    places = {
        f"{k} {end}": xy
        for k, pair in zip(ids, ends, strict=True)
        for end, xy in zip(("tx", "rx"), pair, strict=True)
    }
    links = [Link(k, f"{k} tx", f"{k} rx", demand=d) for k, d in zip(ids, (2, 3, 4), strict=True)]
    return Network.from_positions(places, links, **RADIO)


def slots_of(network, durations):
    described = describe(Transmissions.of(network), scheme_named("sic"), list(durations))
    return tuple(
        Slot(duration=duration, transmissions=sent)
        for duration, sent in zip(durations.values(), described, strict=True)
    )


def schedule_of(network, durations=None, **changes):
    durations = {(0, 1, 2): 2, (1, 2): 1, (2,): 1} if durations is None else durations
    length = sum(durations.values())
    claims = {
        "length": length,
        "lower_bound": length,
        "price_bound": length,
        "fractional": False,
        "prices": {network.links[0].id: 0.0, network.links[-1].id: 1.0},
        "history": (Progress(seconds=0.5, value=9, bound=0), Progress(seconds=1, value=4, bound=4)),
    }
    return Schedule(slots=slots_of(network, durations), **(RUN | claims | changes))


def real_radios():
    """A multicast and two acknowledged links in one slot, with channels, powers and a beam.

    The receiver b of the multicast cancels the link loud, and up has a channel of its own.
    """
    places = {"s": 0, "a": 10j, "b": 100, "l": 110, "m": 111, "u": 50 + 50j, "v": 80 + 50j}
    east = Antenna(8, beamwidth_deg=60, sidelobe_dbi=-8, azimuth_deg=90)
    network = Network(
        nodes=[
            Node(node, x=z.real, y=z.imag, antenna=east if node == "u" else None)
            for node, z in places.items()
        ],
        links=[Link("all", "s", ["a", "b"]), Link("loud", "l", "m"), Link("up", "u", "v")],
        path_loss=PathLoss(exponent=2),
        power_dbm=0,
        min_power_dbm=-10,
        noise_dbm=-100,
        sinr_db=3,
        ack_sinr_db=3,
        channels=[11, 15, 20],
    )
    return network, schedule_of(network, {ActivationSet.of([0, 1, 2], [0, 0, 1], [0, 0, -6]): 1})


def activation_of(network):
    (slot,) = slots_of(network, {(0, 1, 2): 1})
    return Activation(weight=3, upper_bound=3, transmissions=slot.transmissions, **RUN)


def optimum_of(network):
    return Optimum(
        slots=slots_of(network, {(0, 1, 2): 0.75, (2,): 0.25}),
        fractional=True,
        length=1,
        value=-2.5,
        bound=-2.5,
        prices={"near": 1.0},
        capacities={"far": 0.75, "mid": 0.75, "near": 1},
        variables={},
        history=(Progress(seconds=1, value=-2.5, bound=-2.5),),
        **RUN,
    )


def diamond(source="s"):
    """A flow of 3 that splits over two paths of two hops, and its routing."""
    places = {source: (0, 0), "u": (50, 40), "v": (50, -40), "t": (100, 0)}
    pairs = {"su": (source, "u"), "ut": ("u", "t"), "sv": (source, "v"), "vt": ("v", "t")}
    links = [Link(k, *pair) for k, pair in pairs.items()]
    network = Network.from_positions(places, links, flows=[Flow(source, "t", 3)], **RADIO)
    paths = Path(links=("su", "ut"), amount=2), Path(links=("sv", "vt"), amount=1)
    return network, Routing(
        objective="length",
        routing="joint",
        flows=(RoutedFlow(source=source, target="t", demand=3, amount=3, paths=paths),),
        slots=slots_of(network, {(0,): 2, (1,): 2, (2,): 1, (3,): 1}),
        fractional=False,
        length=6,
        lower_bound=3,
        price_bound=3,
        prices={"su": 1.0},
        **(RUN | UNPROVED),
    )


def row(**changes):
    plain = {"task": "schedule", "dataset": "a", "scheme": "sic", "seed": 0, "status": "optimal"}
    return Row(**(plain | {"value": 1, "version": "1"} | changes))


def study():
    """Two seeds at each point, 1 either side of links x 2 (sud) or links (sic), + 100 in b."""
    return [
        row(dataset=name, links=n, scheme=scheme, seed=seed, value=base + n * slope + seed)
        for name, base in (("a", 0), ("b", 100))
        for n in (30, 10, 20)
        for scheme, slope in (("sud", 2), ("sic", 1))
        for seed in (-1, 1)
    ]
