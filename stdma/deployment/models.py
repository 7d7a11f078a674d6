"""The master and the pricing ILP of a result, as files that any solver reads."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from stdma.backends import Milp, SparseRows
from stdma.backends.highs import check, load, set_options
from stdma.errors import InputError
from stdma.evaluation.certificates import price_parts, priced_model
from stdma.network import Network
from stdma.pricing.ilp.problem import SetIlp
from stdma.pricing.ilp.registry import FORMULATIONS, choose_formulation
from stdma.results import Routing, Schedule
from stdma.runtime.budget import Budget
from stdma.verification.claim_faults import capacities

_UNSAFE_NAME = re.compile(
    r"(?i)[^a-z].*|.*\W.*|.{99,}|e\d*|(inf|nan|link_|flow_|obj).*"
    r"|st|such|subject|free|end|sos|(min|max|bin|bound|gen|int|semi)[a-z]*",
    re.ASCII | re.DOTALL,
)
"""What the LP format would read as a number or a keyword, and what our own names look like."""


def master_text(network: Network, result: Schedule | Routing, suffix: str) -> str:
    """Return the least length over the result's activation sets and, with flows, over its paths."""
    if isinstance(result, Routing) and (result.objective != "length" or result.one_frame):
        kind = "a one-frame routing" if result.one_frame else f"the objective {result.objective}"
        raise InputError(
            f"to: the master of {kind} is no LP over sets. Export its pricing instead."
        )
    transmissions = priced_model(network, result).transmissions
    flows = result.flows if isinstance(result, Routing) else ()
    needed = [link.demand * (not isinstance(result, Routing)) for link in network.links]
    row = transmissions.link_index
    sets = (capacities(transmissions, [replace(slot, duration=1)]) for slot in result.slots)
    paths = {
        f"flow_{f + 1}_path_{p + 1}": {row[k]: -1.0 for k in path.links} | {len(row) + f: 1.0}
        for f, flow in enumerate(flows)
        for p, path in enumerate(flow.paths)
    }
    served = _columns([{row[link]: rate for link, rate in rates.items()} for rates in sets])
    problem = (
        Milp.covering(np.array(needed + [flow.demand for flow in flows], float))
        .with_columns(served, cost=1.0, integer=not result.fractional)
        .with_columns(_columns(list(paths.values())), cost=0.0, integer=False)
    )
    columns = [*(f"set_{s + 1}" for s in range(len(result.slots))), *paths]
    rows = [*_link_names(network), *(f"flow_{f + 1}" for f in range(len(flows)))]
    return _text(problem, columns, rows, suffix)


def pricing_texts(network: Network, result: Schedule | Routing, suffix: str) -> Iterator[str]:
    """Yield, for each part of the prices, the ILP for the activation set that is worth most."""
    if network.shannon:
        raise InputError(
            "to: no ILP holds a whole range of Shannon rates. Check the prices with verify --bound."
        )
    model, names = priced_model(network, result), _link_names(network)
    add_reception = FORMULATIONS[choose_formulation(model, None)].add_reception
    for prices in price_parts(network, result)[1]:
        weights = model.weights_at(prices)
        if not len(members := np.flatnonzero(weights > 0)):
            raise InputError("to: the result has no positive price, so there is nothing to price.")
        ilp = SetIlp(model, members, add_reception, Budget())
        problem = ilp.maximising(weights[members])
        columns = [f"y{column}" for column in range(len(problem.cost))]
        for (channel, i), column in np.ndenumerate(ilp.x):
            link = model.link[members[i]]
            columns[column] = (
                f"x_{names[link]}_m{members[i] - model.first[link] + 1}_c{channel + 1}"
            )
        rows = [f"r{row}" for row in range(len(problem.row_lower))]
        yield _text(replace(problem, cost=-problem.cost), columns, rows, suffix, maximise=True)


def _link_names(network: Network) -> list[str]:
    """Return each link's id or, where the formats cannot hold that, its number and a likeness."""
    return [
        f"link_{k}_{re.sub(r'[^A-Za-z0-9]', '_', link.id[:50])}"
        if _UNSAFE_NAME.fullmatch(link.id)
        else link.id
        for k, link in enumerate(network.links, start=1)
    ]


def _columns(entries: Sequence[dict[int, float]]) -> SparseRows:
    starts = np.cumsum([0, *map(len, entries)])
    rows = np.array([row for column in entries for row in column], np.int64)
    return SparseRows(starts, rows, np.array([v for column in entries for v in column.values()]))


def _text(
    problem: Milp, columns: list[str], rows: list[str], suffix: str, *, maximise: bool = False
) -> str:
    highs = highspy.Highs()
    set_options(highs, output_flag=False)
    load(highs, problem)
    if maximise:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for name_one, names in ((highs.passColName, columns), (highs.passRowName, rows)):
        for place, name in enumerate(names):
            name_one(place, name)
    with tempfile.TemporaryDirectory() as folder:  # HiGHS writes only to a file.
        file = Path(folder, f"model{suffix}")
        check(highs.writeModel(str(file)), "write the model")
        return file.read_text()
