"""The paths that flows take."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stdma.common.wording import counted
from stdma.network import Network
from stdma.plotting.canvas import BLUE, INK, label, legend_below, line_style, set_title
from stdma.plotting.maps import strokes
from stdma.plotting.maps.links import draw_idle, draw_other_nodes, wants_labels
from stdma.plotting.scene import Scene, as_solved, nodes_of, require
from stdma.results import RoutedFlow, Routing, link_loads
from stdma.summary.statements import node_list

_MOST_APART = 5  # As many as there are kinds of dashes.
_NEED = "A picture of routes needs a Routing or some of its flows"


def plot_routes(
    network: Network,
    routing: Routing | Sequence[RoutedFlow],
    *,
    labels: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the paths of a routing, or of some of its flows. Wider arrows carry more.

    Up to five flows get a line each, and more are summed. `labels` writes the ids of the nodes on
    the paths; by default, up to 40.
    """
    require(routing, (Routing, Sequence), _NEED)
    flows = routing.flows if isinstance(routing, Routing) else routing
    for flow in flows:
        require(flow, RoutedFlow, _NEED)
    scene = Scene.of(as_solved(network))
    ax = strokes.map_axes(ax, scene)
    used = scene.named(link_loads(flows))
    nodes = nodes_of(used)
    weight = strokes.weight_for(max(len(used), len(scene.links) // 4))
    draw_idle(ax, scene, {link.id for link in used})
    draw_other_nodes(ax, scene, set(nodes))
    strokes.draw_dots(ax, scene.at(nodes), 3.5 * weight, INK)

    apart = len(flows) <= _MOST_APART
    groups = [link_loads([flow]) for flow in flows] if apart else [link_loads(flows)]
    most = max((amount for loads in groups for amount in loads.values()), default=0.0) or 1.0
    keys: list[tuple[Artist, str]] = []
    for k, loads in enumerate(groups):
        color, _, dashes = line_style(k)
        width = (0.6 + 2 * np.array(list(loads.values())) / most) * weight**0.5
        style = {"color": color, "width": width, "dashes": dashes, "bend": 0.05 + 0.045 * k}
        strokes.draw_arrows(ax, *scene.ends(scene.named(loads)), name="routes", zorder=3, **style)
        if apart:
            sides = flows[k].sources, flows[k].targets
            ends = " → ".join(label(node_list(side, "or"), 18) for side in sides)
            keys.append((Line2D([], [], color=color, ls=dashes), f"{ends}: {flows[k].amount:.3g}"))
        else:
            keys.append((Line2D([], [], color=BLUE, lw=2.6 * weight**0.5), f"load {most:.3g}"))
    keys += _draw_terminals(ax, scene, flows, weight)
    names, places = scene.named_places(nodes)
    if wants_labels(labels, len(names)):
        marks = strokes.traces(*scene.ends(used), 0.1)
        strokes.name_nodes(ax, [*map(label, names)], places, marks)
    legend_below(ax, keys)
    paths = counted(sum(len(flow.paths) for flow in flows), "path")
    set_title(ax, f"{counted(len(flows), 'flow')} on {paths}")
    return ax


def _draw_terminals(
    ax: Axes, scene: Scene, flows: Sequence[RoutedFlow], weight: float
) -> list[tuple[Artist, str]]:
    """Mark where the flows start and end, so that a node that does both shows both."""
    ends = [scene.terminals(flow) for flow in flows]
    sources = scene.at(node for starts, _ in ends for node in dict.fromkeys(starts))
    targets = scene.at(dict.fromkeys(node for _, stops in ends for node in stops))
    size = weight**0.5
    ring = {"markerfacecolor": "none", "markeredgewidth": size}
    return [
        (strokes.draw_dots(ax, sources, 4.5 * size, INK, marker="s"), "source"),
        (strokes.draw_dots(ax, targets, 10 * size, INK, **ring), "target"),
    ]
