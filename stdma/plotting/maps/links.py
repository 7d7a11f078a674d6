"""The network from above, and one slot on it."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stdma.network import Link, Network
from stdma.plotting.canvas import BLUE, FAINT, INK, VERMILION, Style, legend_below, set_title
from stdma.plotting.layout import Points
from stdma.plotting.maps import strokes
from stdma.plotting.scene import Scene, as_solved, require
from stdma.results import Activation, Slot, Transmission
from stdma.wording import counted, number, scheme_name

MOST_LABELS = 40
_CANCEL_BEND = 0.16
_CANCEL_DASHES = (0, (3, 2))


def plot_network(network: Network, *, labels: bool | None = None, ax: Axes | None = None) -> Axes:
    """Draw each link as an arrow from its transmitter to its receiver.

    `labels` writes the ids of links, or of nodes if links share them; by default, up to 40.
    """
    scene = Scene.of(network)
    ax = strokes.map_axes(ax, scene)
    links = list(scene.links.values())
    start, end = scene.ends(links)
    weight = strokes.weight_for(len(links) or len(scene.places))
    alpha = strokes.opacity(ax, start, end, weight)
    strokes.draw_arrows(ax, start, end, name="links", color=BLUE, width=1.1 * weight, alpha=alpha)

    senders, receivers = {link.tx for link in links}, {rx for k in links for rx in k.receivers}
    separate = len(senders | receivers) == 2 * len(links) > 0
    if separate:
        _draw_ends(ax, scene, links, weight)
        draw_other_nodes(ax, scene, senders | receivers)
        legend_below(ax, _END_KEYS)
    else:
        strokes.draw_dots(ax, scene.at(scene.places), 4.5 * weight, INK)
    if wants_labels(labels, len(links) if separate else len(scene.places)):
        marks = strokes.traces(start, end)
        if separate:
            strokes.name_links(ax, list(scene.links), start, end, marks)
        else:
            strokes.name_nodes(ax, list(scene.places), scene.at(scene.places), marks)
    set_title(ax, f"{counted(len(links), 'link')}, {counted(len(scene.places), 'node')}")
    return ax


def plot_slot(
    network: Network, slot: Slot | Activation, *, labels: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the links that send together, and who cancels whom.

    A dashed arrow leads from a transmitter to each receiver that cancels it, numbered in decoding
    order. `labels` writes those numbers and the links' ids; by default, up to 40 of each.
    """
    require(slot, (Slot, Activation), "A slot picture needs an Activation or one of result.slots")
    scene = Scene.of(as_solved(network))
    ax = strokes.map_axes(ax, scene)
    active = scene.named(sent.link for sent in slot.transmissions)
    weight = strokes.weight_for(max(len(active), len(scene.links) // 12))
    draw_idle(ax, scene, {link.id for link in active})
    draw_other_nodes(ax, scene, {end for k in active for end in (k.tx, *k.receivers)})
    start, end = scene.ends(active)
    strokes.draw_arrows(ax, start, end, name="active", color=BLUE, width=1.5 * weight, zorder=3)
    _draw_ends(ax, scene, active, weight)
    marks = _draw_cancellations(ax, scene, slot.transmissions, labels)
    if wants_labels(labels, len(active)):
        names = [t.link if t.mode is None else f"{t.link} ({t.mode})" for t in slot.transmissions]
        strokes.name_links(ax, names, start, end, np.append(strokes.traces(start, end), marks))

    keys = [(Line2D([], [], color=BLUE, linewidth=1.5), "active link")]
    if len(active) < len(scene.links):
        keys.append((Line2D([], [], color=FAINT, linewidth=1), "idle link"))
    cancelled = sum(len(sent.cancels) for sent in slot.transmissions)
    if cancelled:
        key = Line2D([], [], color=VERMILION, linewidth=1, linestyle=_CANCEL_DASHES)
        keys.append((key, "cancelled signal"))
    legend_below(ax, keys)
    what = (
        scheme_name(slot) if isinstance(slot, Activation) else f"Duration {number(slot.duration)}"
    )
    share = f"{len(active):,} of {counted(len(scene.links), 'link')}"
    set_title(ax, f"{what}: {share}, {counted(cancelled, 'cancellation')}")
    return ax


def wants_labels(labels: bool | None, count: int) -> bool:
    """Return the caller's choice, or else whether `count` labels can be read."""
    return count <= MOST_LABELS if labels is None else labels


def draw_idle(ax: Axes, scene: Scene, busy: set[str]) -> None:
    """Draw the links that are not `busy`, faintly, as a backdrop."""
    idle = [link for link in scene.links.values() if link.id not in busy]
    (start, end), weight = scene.ends(idle), strokes.weight_for(len(scene.links))
    style: Style = {"width": 0.8 * weight, "alpha": strokes.opacity(ax, start, end, 2 * weight)}
    strokes.draw_arrows(ax, start, end, name="idle", color=FAINT, zorder=1, **style)


def draw_other_nodes(ax: Axes, scene: Scene, busy: set[str]) -> None:
    """Draw the nodes that are not `busy`, faintly."""
    others = scene.at(node for node in scene.places if node not in busy)
    strokes.draw_dots(ax, others, 2.8 * strokes.weight_for(len(others)), FAINT, zorder=1)


_END_KEYS = [
    (Line2D([], [], color=INK, marker="o", markersize=4.5, linestyle="", mfc=face), name)
    for face, name in ((INK, "transmitter"), ("white", "receiver"))
]


def _draw_ends(ax: Axes, scene: Scene, links: list[Link], weight: float) -> None:
    start, end = scene.ends(links)
    size = 4 * weight**1.3  # In a crowd, dots would hide the short links between them.
    strokes.draw_dots(ax, start, size, INK)
    strokes.draw_dots(ax, end, size, INK, markerfacecolor="white")


def _draw_cancellations(
    ax: Axes, scene: Scene, sent: tuple[Transmission, ...], labels: bool | None
) -> Points:
    """Draw the cancelled signals, and return points that other labels should avoid."""
    start = scene.at(link.tx for link in scene.named(m for t in sent for m in t.cancels))
    end = scene.at(
        link.receivers[0] for link in scene.named(t.link for t in sent for _ in t.cancels)
    )
    weight = strokes.weight_for(len(start))
    style = {
        "color": VERMILION,
        "width": 0.8 * weight**0.5,
        "alpha": strokes.opacity(ax, start, end, weight),
        "zorder": 2,
    }
    strokes.draw_arrows(
        ax, start, end, name="cancelled", bend=_CANCEL_BEND, dashes=_CANCEL_DASHES, **style
    )
    marks = strokes.traces(start, end, _CANCEL_BEND)
    if not wants_labels(labels, len(start)):
        return marks
    stages = [k + 1 if len(t.cancels) > 1 else 0 for t in sent for k in range(len(t.cancels))]
    ordered = np.flatnonzero(stages)
    spots = strokes.number_arrows(
        ax, np.take(stages, ordered), start[ordered], end[ordered], _CANCEL_BEND, VERMILION
    )
    return np.append(marks, spots.repeat(20))
