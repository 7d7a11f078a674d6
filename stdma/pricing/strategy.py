"""Which pricing method runs on which network, and every size at which that choice changes."""

from __future__ import annotations

from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np

from stdma.common.graphs import Graph
from stdma.errors import InputError
from stdma.model import Model
from stdma.model.graph import graph_of
from stdma.pricing.exact import ByParts, Race
from stdma.pricing.ilp import IlpMethod
from stdma.pricing.protocol import ExactMethod, SetSearch
from stdma.pricing.search.fixed import FixedSearch
from stdma.pricing.settings import Settings
from stdma.runtime.budget import Budget
from stdma.runtime.methods import is_on

FEW_LINKS = 36  # Russian dolls search so few before any other method has been set up.
DENSE = 0.25  # Of all pairs. With more in conflict, Russian dolls beat branching on cliques.
POOL_LINKS = 80  # On so few they also bring a master more sets in the same time.
MATRIX_LINKS = 2000  # Up to here a graph has a matrix too, of 32 MB, for the search over slots.
ILP_GAP = 0.08  # The cuts of an ILP solver can close a gap of the clique LP that is this small,
ILP_LINKS = 400  # and on more links than this they bound better than branching does.
RACE_SET = 20  # Under the SINR model, an ILP can win once a greedy set has so many members,
ILP_SET = 40  # and nearly always does from here on,
RACE_LINKS = 500  # unless there are more links than this
SPARSE_SINR = (0.5, 2000)  # and the set holds less than this share of at most so many.

_GRAPHS: WeakKeyDictionary[Model, Graph | None] = WeakKeyDictionary()


def sparse_graph(model: Model) -> Graph | None:
    """Return the conflict graph, if it is sparse and all that limits the activation sets."""
    if len(model) <= FEW_LINKS or model.network.shannon:
        return None
    if model not in _GRAPHS:
        graph = graph_of(model, MATRIX_LINKS)
        _GRAPHS[model] = graph if graph and graph.density() < DENSE else None
    return _GRAPHS[model]


def has_small_set_search(model: Model) -> bool:
    """Return whether there is a matrix, and no channel, rate or power is to be chosen."""
    has_choice = model.resources.channels > 1 or model.rate_tables is not None
    return not (
        has_choice or model.power_control or (len(model) > MATRIX_LINKS and sparse_graph(model))
    )


def _ilp_lead(links: int, set_size: int) -> float:
    """Return how many times the work of the search an ILP should get."""
    is_sparse = set_size >= SPARSE_SINR[0] * links and links <= SPARSE_SINR[1]
    if set_size < RACE_SET or not (links <= RACE_LINKS or is_sparse):
        return 0
    return 4 if set_size >= ILP_SET else 1


def _graph_needs_ilp(links: int, gap: float) -> bool:
    return gap < ILP_GAP or links > ILP_LINKS


def search_for(model: Model, budget: Budget) -> SetSearch:
    """Return the searches that suit the model. Those that it does not need are never loaded."""
    if model.power_control:
        from stdma.pricing.power.search import PowerSearch

        return PowerSearch.of(model, budget)
    if model.rate_tables is not None:
        from stdma.pricing.rates.search import RateSearch

        return RateSearch.of(model, model.rate_tables, budget)
    if len(model) > MATRIX_LINKS and (graph := sparse_graph(model)):
        from stdma.pricing.graphs.search import GraphSearch

        return GraphSearch(graph, DENSE)
    return FixedSearch.of(model, budget)


def exact_method(
    model: Model, search: SetSearch, settings: Settings, rng: np.random.Generator
) -> ExactMethod:
    """Return the method that proves which set is heaviest."""
    solver, may_race = settings.milp_solver, settings.pricing == "auto" and is_on("race")
    if settings.pricing == "ilp":
        return IlpMethod(model, formulation=settings.formulation, solver=solver)
    if graph := sparse_graph(model):
        from stdma.pricing.graphs.exact import GraphMethod

        return GraphMethod(
            graph, rng, DENSE, POOL_LINKS, _graph_needs_ilp if may_race else None, solver
        )
    if model.link_count <= FEW_LINKS:
        return search
    method: ExactMethod = search
    if may_race and isinstance(search, FixedSearch) and not search.radios:
        # An ILP with variables for cancellations is never the faster.
        formulation = "ordered" if len(search.interference.strong) else None
        with suppress(InputError):  # No such ILP models the scheme.
            ilp = IlpMethod(model, formulation=formulation, solver=solver)
            method = Race(search, ilp, _ilp_lead)
    return ByParts(method, model, search.neighbourhoods) if is_on("pricing by parts") else method
