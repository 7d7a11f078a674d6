"""Someone's slots as a routing: on the paths that they state, or else on the best there are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stdma.errors import InputError, SolverError
from stdma.model import Model
from stdma.network import Flow, Network, with_candidate_links
from stdma.network.schemes import Scheme
from stdma.results import LinkValues, Path, Routing, Slot, Status, StopReason
from stdma.routing.carrying import routes_within
from stdma.routing.graph import FlowGraph
from stdma.routing.outcome import routed_flow, routed_flows
from stdma.verification.claim_faults import capacities


def with_flows_of(given: object, network: Network) -> Network:
    """Return the network for routing. If it has no flows, those of a given routing count."""
    if isinstance(given, Routing) and given.objective != "length":
        raise InputError(
            f"slots: this routing is for the objective {given.objective}, and evaluate judges "
            "lengths. Check it with stdma verify --bound."
        )
    if isinstance(given, Routing) and not network.flows:
        flows = [
            Flow(
                f.source,
                f.target,
                f.demand,
                reliability=f.min_reliability,
                release=f.release,
                deadline=f.deadline,
            )
            for f in given.flows
        ]
        network = replace(network, flows=flows)
    if not network.flows:
        raise InputError("traffic: the network has no flows. Give flows (--flows).")
    return with_candidate_links(network)


def as_routing(
    model: Model,
    slots: Sequence[Slot],
    given: object,
    paths: Mapping[int, Sequence[Path]],
    time_limit: float,
) -> Routing:
    """Return the network's flows on these slots, for the verifier to judge.

    `paths` are those that a timetable states, by flow number. A given routing has its own.
    """
    network, one_frame = model.network, bool(paths)
    if isinstance(given, Routing):
        paths, one_frame = dict(enumerate((f.paths for f in given.flows), 1)), given.one_frame
    keys = {key for f in network.flows for key in (f.reliability, f.release, f.deadline)}
    if not one_frame and keys != {None}:
        raise InputError(
            "slots: a flow's reliability, release or deadline can be judged only if each cell "
            "states its flow. Give a one-frame routing as .json, or as an exported timetable."
        )
    if paths and (one_frame or len(paths) == len(network.flows)):
        pdr = {link.id: link.pdr for link in network.links if one_frame and link.pdr < 1}
        numbered = enumerate(network.flows, start=1)
        flows = tuple(routed_flow(flow, list(paths.get(f, ())), pdr) for f, flow in numbered)
    else:
        graph, served = FlowGraph(model), capacities(model.transmissions, slots)
        capacity = np.array([served.get(link.id, 0.0) for link in network.links])
        routes, is_best = routes_within(
            graph, graph.demand, capacity, graph.top_rate, max(time_limit, 1.0)
        )
        if not is_best:
            raise SolverError("Time ran out in the search for the flows' paths. Raise time_limit.")
        flows = routed_flows(graph, routes)
    fields = unproved(model.scheme, slots)
    return Routing(**fields, objective="length", routing="joint", one_frame=one_frame, flows=flows)


def unproved(scheme: Scheme, slots: Sequence[Slot]) -> dict[str, Any]:
    """Return the fields of a result that has these slots, and claims nothing of their length."""
    return {
        "scheme": scheme.name,
        "stages": scheme.stages,
        "status": Status.FEASIBLE,
        "stopped_by": StopReason.GAP,
        "seconds": 0.0,
        "slots": tuple(slots),
        "fractional": any(slot.duration % 1 for slot in slots),
        "length": sum(slot.duration for slot in slots),
        "lower_bound": 0,
        "price_bound": 0,
        "prices": LinkValues(),
    }
