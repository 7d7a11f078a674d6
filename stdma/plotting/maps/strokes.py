"""The marks that maps are made of: arrows, dots, beams and labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from matplotlib.typing import ColorType

from stdma.common.arrays import Floats, Ints
from stdma.plotting.canvas import INK, LITERAL, Picture
from stdma.plotting.layout import Points
from stdma.plotting.scene import Beam, Scene

_HEAD = np.array([0, -1 + 0.36j, -0.8, -1 - 0.36j, 0])
_CURVE = [Path.MOVETO, Path.CURVE3, Path.CURVE3]
_MAP_POINTS = 300  # About the width of a map on a page.
_BEAM_RADIUS = 0.07  # As a share of the width of the map.
_LABEL_STEPS = (0.5, 0.35, 0.65, 0.2, 0.8)  # Places along an arrow, the best first.


def map_axes(ax: Axes | None, scene: Scene) -> Axes:
    """Return axes around the scene, to scale."""
    places = scene.at(scene.places) if scene.places else np.zeros(1, complex)
    low, high = _xy(places).min(axis=0), _xy(places).max(axis=0)
    span = (high - low).max() or 1.0
    half = np.maximum(high - low, 0.3 * span) / 2 + 0.06 * span  # A chain still gets some height.
    if ax is None:
        ax = Picture(5, 1 + 4.3 * min(half[1] / half[0], 1.1)).add_subplot()
    left, bottom = (low + high) / 2 - half
    ax.set(xlim=(left, left + 2 * half[0]), ylim=(bottom, bottom + 2 * half[1]), aspect="equal")
    if scene.axes is None:
        ax.set(xticks=[], yticks=[], xlabel="Layout from gains and links, not to scale")
    else:
        ax.set(xlabel=f"{scene.axes[0]} (m)", ylabel=f"{scene.axes[1]} (m)")
        ax.locator_params(nbins=6)
    return ax


def weight_for(count: int) -> float:
    """Return the size of marks, from 1 down, at which `count` of them do not drown each other."""
    return float(np.clip((30 / max(count, 1)) ** 0.3, 0.2, 1))


def opacity(ax: Axes, start: Points, end: Points, weight: float) -> float:
    """Return an opacity at which arrows that cross by the hundred do not fill the map."""
    ink = weight * np.abs(end - start).sum() / _span(ax)
    return float(np.clip(30 / max(ink, 1), 0.15, 1))


def points_along(start: Points, end: Points, bend: float, step: float) -> Points:
    """Return the points at the share `step` of each arrow."""
    points: Points = start + (end - start) * (step - 2j * bend * step * (1 - step))
    return points


def draw_arrows(
    ax: Axes,
    start: Points,
    end: Points,
    *,
    name: str,
    color: ColorType,
    width: float | Floats,
    bend: float = 0.0,
    dashes: Any = "solid",
    **style: Any,
) -> None:
    """Draw arrows that bow to their right by `bend` and stop short of a node's dot.

    Two collections hold them all: a patch for each would take seconds at 1,000 links.
    """
    middle = (start + end) / 2 - 1j * bend * (end - start)
    widths = np.broadcast_to(width, start.shape)
    curves = [Path(_xy(points), _CURVE) for points in np.stack([start, middle, end], axis=1)]
    shafts = PathCollection(curves, facecolors="none", edgecolors=color, gid=name, **style)
    shafts.set(linewidth=widths.tolist() or 1, linestyle=dashes)
    ax.add_collection(shafts, autolim=False)

    room = 3 + 0.25 * _MAP_POINTS * np.abs(end - start) / _span(ax)
    length = np.minimum.reduce([5.5 * widths, 4.5 + 2 * widths, room])[:, None]
    clearance = np.minimum(0.3 * length, 2)
    outlines = (length * _HEAD - clearance) * np.exp(1j * np.angle(end - middle))[:, None]
    heads = PathCollection(
        [Path(_xy(outline), closed=True) for outline in outlines],
        sizes=[1],  # The outlines are in points.
        offsets=_xy(end),
        offset_transform=ax.transData,
        transform=IdentityTransform(),
        facecolors=color,
        linewidths=0,
        **style,
    )
    ax.add_collection(heads, autolim=False)


def draw_dots(ax: Axes, places: Points, size: float, color: ColorType, **style: Any) -> Line2D:
    """Draw nodes `size` points wide, and return a handle for a legend."""
    (dots,) = ax.plot(places.real, places.imag, "o", color=color, ms=size, mew=size / 5, zorder=4)
    dots.set(**style)
    return dots


def draw_beams(ax: Axes, scene: Scene, beams: Sequence[Beam], color: str) -> None:
    """Draw each beam as a sector as wide as it is. The radius says nothing of its range."""
    radius = _BEAM_RADIUS * _span(ax) * weight_for(len(beams)) ** 1.5
    sectors = []
    for node, axis_deg, width_deg in beams:
        arc = radius * np.exp(1j * np.radians(axis_deg + width_deg * np.linspace(-0.5, 0.5, 25)))
        sectors.append(_xy(scene.places[node] + np.append(0, arc)))
    style: dict[str, Any] = {"alpha": 0.35, "linewidths": 0, "zorder": 1.5, "gid": "beams"}
    ax.add_collection(PolyCollection(sectors, facecolors=color, **style), autolim=False)


def name_links(ax: Axes, names: Sequence[str], start: Points, end: Points, marks: Points) -> None:
    """Write each name beside its link, as far as it can be from `marks` and other names."""
    side = 1j * np.exp(1j * np.angle(end - start))
    spots = np.stack([points_along(start, end, 0, step) for step in _LABEL_STEPS], axis=1).repeat(
        2, 1
    )
    _name(ax, names, spots, side[:, None] * np.tile([1, -1], len(_LABEL_STEPS)), marks, gap=2)


def name_nodes(ax: Axes, names: Sequence[str], places: Points, marks: Points) -> None:
    """Write each name on the emptiest side of its node."""
    sides = np.tile(np.exp(0.25j * np.pi * np.arange(1, 9)), (len(places), 1))
    _name(ax, names, places[:, None].repeat(8, axis=1), sides, marks, gap=4)


def number_arrows(
    ax: Axes, numbers: Ints, start: Points, end: Points, bend: float, color: str
) -> Points:
    """Write a number on each arrow, clear of nodes and other numbers, and return their places."""
    taken = np.concatenate([start, end])
    steps = np.stack(
        [points_along(start, end, bend, t) for t in (0.6, 0.5, 0.7, 0.4, 0.8, 0.3)], axis=1
    )
    enough = 0.05 * _span(ax)
    disc = {"boxstyle": "circle,pad=0.12", "fc": "white", "ec": color, "linewidth": 0.5}
    for number, choices in zip(numbers, steps, strict=True):
        spot = choices[np.abs(choices[:, None] - taken).min(axis=1).clip(max=enough).argmax()]
        taken = np.append(taken, spot)
        style = {"ha": "center", "va": "center_baseline", "fontsize": "xx-small", "zorder": 5}
        ax.text(spot.real, spot.imag, str(number), style, color=INK, bbox=disc, clip_on=True)
    return taken[2 * len(start) :]


def traces(start: Points, end: Points, bend: float = 0.0) -> Points:
    """Return points all along the arrows, for labels to keep away from."""
    return np.concatenate([points_along(start, end, bend, step) for step in np.linspace(0, 1, 25)])


def _name(
    ax: Axes, names: Sequence[str], spots: Points, sides: Points, marks: Points, gap: float
) -> None:
    """Write each name at the least crowded of its `spots`, pushed towards that spot's side."""
    (left, right), reach = ax.get_xlim(), 0.028 * _span(ax)
    for name, choices, outwards in zip(names, spots, sides, strict=True):
        half = max(0.3 * len(name) - 0.5, 0) * reach
        centres = choices + reach * outwards + half * np.round(1.3 * outwards.real)
        covered = centres[:, None] + np.array([-half, 0, half])  # [choice, part of the name]
        middle = covered.mean()
        near = marks[np.abs(marks - middle) < np.abs(covered - middle).max() + 2 * reach]
        nearness = np.exp(-((np.abs(covered[..., None] - near) / (0.8 * reach)) ** 2))
        outside = (covered.real < left + reach) | (covered.real > right - reach)
        best = int(np.argmin((nearness.sum(axis=2) + 10 * outside).mean(axis=1).round(1)))
        marks = np.append(marks, covered[best].repeat(7))  # Hiding a name is worse than a line.
        spot, side = choices[best], outwards[best]
        ax.annotate(
            name,
            (spot.real, spot.imag),
            xytext=(gap * side.real, gap * side.imag),
            textcoords="offset points",
            ha=("right", "center", "left")[1 + round(1.3 * side.real)],
            va=("top", "center", "bottom")[1 + round(1.3 * side.imag)],
            bbox={"boxstyle": "round,pad=0.05", "color": "white", "alpha": 0.7, "linewidth": 0},
            color=INK,
            fontsize="x-small",
            zorder=6,
            **LITERAL,
        )


def _span(ax: Axes) -> float:
    return float(max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())))


def _xy(points: Points) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)
