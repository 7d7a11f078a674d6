"""A table reads alike as a file, and as a DataFrame given to the reader or to a constructor."""

import io
import warnings
from random import Random

import pandas as pd
import pytest

from stdma import Flow, Link, Network, StdmaWarning, read_network
from tests.io.support import RADIO, saved

OPTIONS = RADIO | {"exponent": 2, "reference_loss_db": 0}


def tables(random):
    """Draw nodes, links, modes and flows, in the spellings that people use."""

    def one(*choices):
        return random.choice(choices)

    def table(needed, optional):
        columns = [*needed, *(column for column in optional if one(True, False))]
        columns[1:] = random.sample(columns[1:], len(columns) - 1)
        rows = zip(*([header, *cells] for header, cells in columns), strict=True)
        return "".join("\t".join(map(str, row)) + "\n" for row in rows)

    def cells(*choices):
        return [one(*choices) for _ in range(2)]

    a, b, c = ids = one(["a", "b", "c"], [1, 2, 3], [30, 20, 10], ["é 1", "n-2", "x.3"])
    as_float = one(False, isinstance(a, int))
    return {
        "nodes": table(
            [
                (one("id", "Node ID", "sensor", "site"), ids),
                one(("x", [0, 40.5, 80]), ("X (km)", [0, 0.04, 0.08]), ("x", [0, "40,5", 80])),
                (one("y", "northing"), [0, 3, 9]),
            ],
            [("height", [4, -999, ""]), ("Tx Power (mW)", [1, "", 10]), ("owner", "pqr")],
        ),
        "links": table(
            [
                (one("tx", "From"), [a, b]),
                (
                    one("rx", "dst"),
                    one([b, c], [b, f"{a};{c}"], [f"{b}.0", f"{c}.0"] if as_float else [b, c]),
                ),
            ],
            [
                (one("demand", "Traffic (kbps)", "load_Mbps"), cells(0, 3, 600, 2.5, "1,5")),
                ("channel", cells(11, 12, "")),
                (one("pdr", "PDR (%)"), cells(1, 0.5, "", "n/a")),
                ("margin (dB)", cells(1, "2 dB", "\u22121", "")),
                ("queue", cells(7, "many")),
            ],
        ),
        "modes": table(
            [
                (one("mode", "MCS"), one(["slow", "fast"], [3, 7])),
                (one("rate", "rate (Mbps)"), [2, 5.5]),
            ],
            [("min SNR (dB)", [3, ""])],
        ),
        "flows": table(
            [("source", [a, one(b, f"{a}|{b}")]), ("target", [b, c])],
            [(one("demand", "rate (kbps)"), cells(1, 250)), ("deadline", cells(4, ""))],
        ),
    }


def outcome(build, parts):
    """Return the network, and how many warnings came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return build(**parts), len(caught)


def by_reader(links, **parts):
    return read_network(links, **parts, **OPTIONS)


def by_constructor(nodes, links, **parts):
    return Network.from_positions(nodes, links, **parts, **OPTIONS)


@pytest.mark.parametrize("dtype", [None, str])
@pytest.mark.parametrize("seed", range(20))
def test_a_table_reads_alike_from_a_file_and_from_a_data_frame(seed, dtype):
    texts = tables(Random(seed))
    expected = outcome(by_reader, {part: saved(part, text) for part, text in texts.items()})
    frames = {p: pd.read_csv(io.StringIO(t), sep="\t", dtype=dtype) for p, t in texts.items()}
    assert outcome(by_reader, frames) == expected
    assert outcome(by_constructor, frames) == expected


MATRIX = {"unit": "gain-db", "rows": "tx", "ids": "pq", **RADIO}
MODES = pd.DataFrame({"mode": ["base"], "rate (Mbps)": [2]})


@pytest.mark.parametrize(
    "demands",
    [
        pd.DataFrame({"link": ["q", "p"], "demand (kbps)": [200, 600]}),
        pd.Series({"q": 200, "p": 600}, name="demand (kbps)"),
        pd.Series([600, 200], name="traffic_kbps"),
    ],
)
def test_demands_come_to_the_unit_of_the_rates(demands):
    gains = [[-60, -90], [-90, -60]]
    network = Network.from_gain_matrix(gains, demands=demands, modes=MODES, **MATRIX)
    assert ([link.demand for link in network.links], network.unit) == ([0.6, 0.2], "Mbps")
    later = network.with_demands(pd.DataFrame({"link": ["p"], "demand (Gbps)": [1]}))
    assert [link.demand for link in later.links] == [1000, 0]


def test_every_constructor_skips_what_is_unusable():
    with pytest.warns(StdmaWarning, match="miss their threshold alone: 'q'"):
        network = Network.from_gain_matrix([[-60, -90], [-90, -101]], skip_unusable=True, **MATRIX)
    assert [link.id for link in network.links] == ["p"]
    places, flows = {"a": (0, 0), "b": (9, 0)}, [Flow("a", "b"), Flow("b", "a")]
    links = [("a", "b"), ("a", "a"), ("a", "z")]
    with pytest.warns(StdmaWarning, match="Skipped"):
        network = Network.from_positions(places, links, flows=flows, skip_unusable=True, **OPTIONS)
    assert (network.links, network.flows) == ((Link("a->b", "a", "b"),), (Flow("a", "b"),))


@pytest.mark.filterwarnings("error")
def test_a_zero_is_no_interference_if_linear_and_doubtful_in_decibels():
    network = Network.from_gain_matrix([[1e-6, 0], [0, 1e-6]], **MATRIX | {"unit": "linear"})
    assert network.gains_db["p.tx"] == {"p.rx": -60}
    with pytest.warns(StdmaWarning, match="2 entries are 0"):
        Network.from_gain_matrix([[-60, 0], [0, -60]], **MATRIX)


@pytest.mark.filterwarnings("ignore::stdma.StdmaWarning")
def test_what_only_python_can_give_still_names_the_nodes():
    def ids(positions, links=()):
        network = Network.from_positions(positions, links, **OPTIONS)
        return [node.id for node in network.nodes], [link.tx for link in network.links]

    places = pd.DataFrame({"x": [0, 9], "y": 0})
    assert ids(places.assign(kind="s")[["kind", "x", "y"]]) == (["0", "1"], [])
    grid = places.set_axis(pd.MultiIndex.from_tuples([(0, 0), (0, 1)]))
    assert ids(grid, pd.DataFrame({"tx": [(0, 0)], "rx": [(0, 1)]})) == (
        ["(0, 0)", "(0, 1)"],
        ["(0, 0)"],
    )
    links = pd.DataFrame({"from": ["tx "], "to": ["rx"], "note": ["demand"]})
    assert ids({"tx ": (0, 0), "rx": (9, 0)}, links) == (["tx ", "rx"], ["tx "])
