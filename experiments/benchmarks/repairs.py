"""Repairs against solving anew, and the tools that check a schedule."""

import random
from contextlib import suppress
from dataclasses import replace

import stdma
from experiments.benchmarks.timing import duration, timed
from experiments.pages import table
from stdma.network.schemes import SCHEMES
from stdma.network.transmissions import Transmissions
from stdma.pricing.settings import Settings
from stdma.results import link_loads
from stdma.scheduling import first_fit
from stdma.scheduling.repair import Deployed

SECONDS = 2


def without_a_relay(mesh, routing):
    """Return the mesh without the busiest node that all other flows can go round."""
    loads = link_loads(routing.flows)
    for dead in (link.tx for link in sorted(mesh.links, key=lambda k: -loads.get(k.id, 0))):
        links = [link for link in mesh.links if dead not in (link.tx, link.rx)]
        rest = replace(mesh, links=links, flows=[f for f in mesh.flows if f.source != dead])
        with suppress(stdma.InputError):
            stdma.route(rest, time_limit=0)
            return rest
    raise ValueError("Every node is needed.")


def changed_networks():
    """Yield a name, a solver with its options, the deployed result, and the network of today."""
    mesh = replace(stdma.generate("mesh", links=240, gateways=1, seed=1, sinr_db=3), channels=4)
    in_one_frame, earlier = (stdma.route, {"one_frame": True}), replace(mesh, flows=mesh.flows[1:])
    before = stdma.route(earlier, one_frame=True, scheme="sud", time_limit=SECONDS)
    yield "240 links in one frame: one more flow", in_one_frame, before, mesh
    yield "The same: a busy relay dies", in_one_frame, before, without_a_relay(earlier, before)
    network = stdma.generate("sparse-n", links=1000, sinr_db=3)
    before = stdma.schedule(network, scheme="sud", time_limit=SECONDS)
    for step, name in ((100, "1,000 links: ten demands grow"), (10, "The same: 100 demands grow")):
        demands = {k.id: k.demand + 3 * (not i % step) for i, k in enumerate(network.links)}
        yield name, (stdma.schedule, {}), before, network.with_demands(demands)


def repairs():
    rows = []
    for name, (solve, options), before, network in changed_networks():
        seconds, kept = timed(solve, network, scheme="sud", keep=before, **options)
        anew = solve(network, scheme="sud", time_limit=SECONDS, **options)
        settings = Settings(scheme=SCHEMES["sud"])
        moved = Deployed(before, Transmissions.of(network), settings, whole=True).changes(
            anew.slots
        )
        nodes = f"{len(kept.changes.nodes):,}", f"{len(moved.nodes):,}"
        rows.append([name, duration(seconds), kept.length, nodes[0], anew.length, nodes[1]])
    headings = ["Repair", "Slots", "Nodes to reprogram", "Slots, solved anew", "Nodes"]
    return table(["Change", *headings], rows)


def checks():
    network, draw = stdma.generate("dense-n", links=100), random.Random(0)
    checker, result = stdma.SlotChecker(network), first_fit(network)
    slots = [[sent.link for sent in slot.transmissions] for slot in result.slots]
    sets = [[*draw.choice(slots)[:9], draw.choice(checker.links)] for _ in range(1000)]
    rows = []
    for ask in (checker.is_feasible, checker.faults):
        ask(sets[0])
        seconds, _ = timed(list, map(ask, sets))
        rows.append([f"`{ask.__name__}`, up to ten links", duration(seconds / len(sets))])
    rows.append(["`verify`", duration(timed(stdma.verify, network, result)[0])])
    seconds, _ = timed(stdma.simulate, network, result, fading="rice", shadowing_db=3)
    rows.append(["`simulate`, 1,000 frames with fading", duration(seconds)])
    return table(["On 100 links under SIC", "Time"], rows)


def measure():
    return f"{repairs()}\n\n{checks()}"
