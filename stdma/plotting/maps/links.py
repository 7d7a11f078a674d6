"""The network from above, and one activation set on it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stdma.common.wording import counted, number
from stdma.network import Link, Network
from stdma.plotting.canvas import (
    BLUE,
    CHANNEL_COLOURS,
    FAINT,
    GREY,
    INK,
    SKY,
    VERMILION,
    Style,
    channel_styles,
    label,
    legend_below,
    set_title,
)
from stdma.plotting.layout import Points
from stdma.plotting.maps import strokes
from stdma.plotting.scene import Cancellation, Scene, as_solved, nodes_of, require
from stdma.results import Activation, Slot, Transmission
from stdma.summary.statements import radio_settings, scheme_name

_Keys: TypeAlias = list[tuple[Artist, str]]

_MOST_LABELS = 40  # More would hide each other on a map 5 inches wide.
_MOST_CHANNEL_KEYS = 16  # As many as IEEE 802.15.4 has. Of more, the legend shows a sample.
_CANCEL_BEND, _CANCEL_DASHES = 0.16, (0, (3, 2))
_ACK_BEND, _ACK_DASHES = 0.1, (0, (1, 1.5))
_CHANNEL_BEND = 0.07  # Parts the arrows of a link that sends on several channels at once.


def plot_network(network: Network, *, labels: bool | None = None, ax: Axes | None = None) -> Axes:
    """Draw each link as an arrow from its transmitter to each receiver, with the antennas' beams.

    `labels` writes the ids of links, or of nodes if links share them; by default, up to 40.
    """
    scene = Scene.of(network)
    ax = strokes.map_axes(ax, scene)
    links = list(scene.links.values())
    start, end = scene.ends(links)
    weight = strokes.weight_for(len(start) or len(scene.places))
    alpha = strokes.opacity(ax, start, end, weight)
    channels = [_only_channel(link) for link in links]
    keys = _draw_links(ax, scene, links, channels, "links", width=1.1 * weight, alpha=alpha)
    keys += _draw_radios(ax, scene, links, scene.acknowledged, weight, alpha)

    separate = len(nodes_of(links)) == len(links) + len(start) > 0
    if separate:
        keys += _draw_ends(ax, scene, links, channels, weight)
        draw_other_nodes(ax, scene, set(nodes_of(links)))
    else:
        strokes.draw_dots(ax, scene.at(scene.places), 4.5 * weight, INK)
    names, places = scene.named_places(scene.places)
    if wants_labels(labels, len(links) if separate else len(names)):
        marks = strokes.traces(start, end)
        if separate:
            _name_links(ax, scene, links, [label(link.id) for link in links], marks)
        else:
            strokes.name_nodes(ax, [*map(label, names)], places, marks)
    legend_below(ax, keys)
    set_title(ax, f"{counted(len(links), 'link')}, {counted(len(scene.places), 'node')}")
    return ax


def plot_slot(
    network: Network, slot: Slot | Activation, *, labels: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the links that send together, their channels and beams, and who cancels whom.

    A dashed arrow leads from a transmitter to each receiver that cancels it, numbered in decoding
    order. `labels` writes those numbers, and each link's id, mode and power; by default, up to 40
    of each.
    """
    require(slot, (Slot, Activation), "A slot picture needs an Activation or one of result.slots")
    scene = Scene.of(as_solved(network))
    ax = strokes.map_axes(ax, scene)
    sent = slot.transmissions
    active, channels = scene.named(one.link for one in sent), [one.channel for one in sent]
    start, end = scene.ends(active)
    weight = strokes.weight_for(max(len(start), len(scene.links) // 12))
    busy = {link.id for link in active}
    draw_idle(ax, scene, busy)
    draw_other_nodes(ax, scene, set(nodes_of(active)))
    keys = _draw_links(ax, scene, active, channels, "active", width=1.5 * weight, zorder=3)
    keys = keys or [(Line2D([], [], color=BLUE, linewidth=1.5), "active link")]
    if len(busy) < len(scene.links):
        keys.append((Line2D([], [], color=FAINT, linewidth=1), "idle link"))
    keys += _draw_radios(ax, scene, active, {one.link for one in sent if one.ack}, weight, 1)
    _draw_ends(ax, scene, active, channels, weight)

    cancelled = scene.cancellations(sent)
    marks = _draw_cancellations(ax, scene, cancelled, labels)
    if cancelled:
        key = Line2D([], [], color=VERMILION, linewidth=1, linestyle=_CANCEL_DASHES)
        keys.append((key, "cancelled signal"))
    if wants_labels(labels, len(active)):
        with_channel = len(set(channels)) > len(CHANNEL_COLOURS)  # Else its colour is enough.
        names = [_name(one if with_channel else replace(one, channel=None)) for one in sent]
        _name_links(ax, scene, active, names, np.append(strokes.traces(start, end), marks))
    legend_below(ax, keys)
    what = (
        scheme_name(slot) if isinstance(slot, Activation) else f"Duration {number(slot.duration)}"
    )
    share = f"{len(busy):,} of {counted(len(scene.links), 'link')}"
    set_title(ax, f"{what}: {share}, {counted(len(cancelled), 'cancellation')}")
    return ax


def wants_labels(labels: bool | None, count: int) -> bool:
    """Return the caller's choice, or else whether `count` labels can be read."""
    return count <= _MOST_LABELS if labels is None else labels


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


def _only_channel(link: Link) -> int | None:
    allowed = link.allowed_channels or ()
    return allowed[0] if len(allowed) == 1 else None


def _by_channel(
    links: Sequence[Link], channels: Sequence[int | None]
) -> list[tuple[int | None, list[Link], Style]]:
    """Return each channel with its links, colour and marker. None stands for no one channel."""
    styles = channel_styles(sorted({channel for channel in channels if channel is not None}))
    groups = []
    for channel, (color, marker) in [(None, (GREY if styles else BLUE, "o")), *styles.items()]:
        members = [link for link, used in zip(links, channels, strict=True) if used == channel]
        if members:
            groups.append((channel, members, {"color": color, "marker": marker}))
    return groups


def _draw_links(
    ax: Axes,
    scene: Scene,
    links: Sequence[Link],
    channels: Sequence[int | None],
    name: str,
    **style: float,
) -> _Keys:
    """Draw links in their channels' colours, and return the channels' keys."""
    keys: _Keys = []
    groups = _by_channel(links, channels)
    repeats = len({link.id for link in links}) < len(links)
    for k, (channel, members, look) in enumerate(groups):
        bend = _CHANNEL_BEND * (k - (len(groups) - 1) / 2) * min(4 / len(groups), 1) * repeats
        arrows: Style = {"name": name, "color": look["color"], "bend": bend, **style}
        strokes.draw_arrows(ax, *scene.ends(members), **arrows)
        if channel is not None:
            keys.append((Line2D([], [], lw=1.5, ms=4, **look), f"channel {channel}"))
    return keys[:: -(-len(keys) // _MOST_CHANNEL_KEYS) or 1]


def _draw_radios(
    ax: Axes,
    scene: Scene,
    links: Sequence[Link],
    acknowledged: Collection[str],
    weight: float,
    alpha: float,
) -> _Keys:
    """Draw the links' wires, acknowledgements, multicast senders and beams. Return their keys."""
    keys: _Keys = []
    if wires := [link for link in links if link.wired]:
        ends = np.column_stack([*scene.ends(wires), np.full(len(wires), np.nan)]).ravel()
        band: Style = {"color": INK, "alpha": 0.25, "linewidth": 5 * weight, "zorder": 1}
        keys.append((ax.plot(ends.real, ends.imag, gid="wires", **band)[0], "wire"))
    if answered := [link for link in links if link.id in acknowledged]:
        sender, receiver = scene.ends(answered)
        style: Style = {"color": INK, "width": 0.7 * weight, "alpha": alpha, "zorder": 2}
        strokes.draw_arrows(
            ax, receiver, sender, name="acks", bend=_ACK_BEND, dashes=_ACK_DASHES, **style
        )
        keys.append((Line2D([], [], color=INK, lw=0.8, ls=_ACK_DASHES), "acknowledgement"))
    if senders := [link.tx for link in links if link.multicast]:
        ring: Style = {"markerfacecolor": "none", "markeredgewidth": 0.8 * weight}
        keys.append(
            (strokes.draw_dots(ax, scene.at(senders), 9 * weight, INK, **ring), "multicast")
        )
    if beams := scene.beams(links):
        strokes.draw_beams(ax, scene, beams, SKY)
        keys.append((Patch(color=SKY, alpha=0.35, linewidth=0), "antenna beam"))
    return keys


def _draw_ends(
    ax: Axes, scene: Scene, links: Sequence[Link], channels: Sequence[int | None], weight: float
) -> _Keys:
    """Draw transmitters filled and receivers hollow, in the shape of their channel's marker."""
    size = 4 * weight**1.3  # In a crowd, dots would hide the short links between them.
    for _, members, look in _by_channel(links, channels):
        start, end = scene.ends(members)
        strokes.draw_dots(ax, start, size, INK, marker=look["marker"])
        strokes.draw_dots(ax, end, size, INK, marker=look["marker"], markerfacecolor="white")
    return [
        (Line2D([], [], color=INK, marker="o", markersize=4.5, linestyle="", mfc=face), name)
        for face, name in ((INK, "transmitter"), ("white", "receiver"))
    ]


def _name(sent: Transmission) -> str:
    settings = ", ".join(map(label, radio_settings(sent)))
    return f"{label(sent.link)} ({settings})" if settings else label(sent.link)


def _name_links(
    ax: Axes, scene: Scene, links: Sequence[Link], names: Sequence[str], marks: Points
) -> None:
    """Write each link's name beside the arrow to its first receiver."""
    start, end = scene.at(k.tx for k in links), scene.at(k.receivers[0] for k in links)
    strokes.name_links(ax, names, start, end, marks)


def _draw_cancellations(
    ax: Axes, scene: Scene, cancelled: Sequence[Cancellation], labels: bool | None
) -> Points:
    """Draw the cancelled signals, and return points that other labels should avoid."""
    start, end = scene.at(c.sender for c in cancelled), scene.at(c.receiver for c in cancelled)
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
    steps = [c.step if c.steps > 1 else 0 for c in cancelled]
    ordered = np.flatnonzero(steps)
    spots = strokes.number_arrows(
        ax, np.take(steps, ordered), start[ordered], end[ordered], _CANCEL_BEND, VERMILION
    )
    return np.append(marks, spots.repeat(20))
