"""A result without its map: the frame, its channels, the run's progress and the prices."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stdma.common.arrays import Floats
from stdma.common.wording import counted, number
from stdma.errors import InputError
from stdma.plotting.canvas import (
    BLUE,
    FAINT,
    GREY,
    INK,
    LITERAL,
    ORANGE,
    VERMILION,
    Style,
    chart_axes,
    label,
    legend_below,
    set_title,
)
from stdma.plotting.scene import require
from stdma.results import Slot, Status, Transmission
from stdma.summary.statements import (
    Framed,
    Objective,
    bottlenecks,
    cancellations,
    radio_settings,
    scheme_name,
    status_name,
)

_Box: TypeAlias = list[tuple[float, float]]

_KINDS = "a Schedule, a Routing or an Optimum"
_MOST_ROWS = 40  # Named rows of a frame, which then fill a page.
_MOST_PRICES = 25  # Named bars.
_MOST_IN_CELL = 6  # Links named, one below the other.
_ROW_IN = 0.15
_CHARACTER_WIDTH = 0.012  # Of the text in a bar, as a share of the axis.
_IN_BAR: Style = {"ha": "center", "va": "center_baseline", "fontsize": "xx-small"} | LITERAL
_DARK_BLUE = "#004A75"  # Far enough from orange to differ in grey.


def plot_frame(result: Framed, *, ax: Axes | None = None) -> Axes:
    """Draw when each link sends: a row for each link, in the order of their first slots.

    A bar that has room shows its mode, its channels and its power.
    """
    require(result, Framed, f"A frame needs {_KINDS}")
    links = _in_order_of_sending(result)
    row = {link: k for k, link in enumerate(links, start=1)}
    named = len(links) <= _MOST_ROWS
    ax = chart_axes(ax, 6, 1.6 + _ROW_IN * np.clip(len(links), 4, _MOST_ROWS if named else 20))
    half = 0.38 if named else max(0.5, len(links) / 800)  # No thinner than print can show.
    bars: dict[bool, list[_Box]] = {False: [], True: []}
    for slot, start, end in _spans(result):
        by_link = defaultdict(list)
        for sent in slot.transmissions:
            by_link[sent.link].append(sent)
        for link, on_channels in by_link.items():
            cancels = any(map(cancellations, on_channels))
            bars[cancels].append(_box(start, end, row[link], half))
            if named:
                words = _settings_in_a_bar(on_channels)
                _write_in_bar(ax, words, (start, end), row[link], result.length, light=cancels)
    keys: list[tuple[Patch | Line2D, str]] = []
    for cancels, color, name in ((False, _DARK_BLUE, "sends"), (True, ORANGE, "receiver cancels")):
        if bars[cancels]:
            boxes = PolyCollection(bars[cancels], facecolors=color, linewidths=0, gid=name)
            ax.add_collection(boxes)
            keys.append((Patch(color=color), name))
    objective = Objective.of(result)
    if objective.is_length and objective.bound and result.status != Status.OPTIMAL:
        keys.append((ax.axvline(objective.bound, color=INK, ls="--", zorder=3), "lower bound"))

    _time_axis(ax, result, len(links))
    if named:
        _name_rows(ax, links)
    ax.set_ylabel("Link" if named else "Links, in order of first slot")
    legend_below(ax, keys)
    sets = counted(len(result.slots), "activation set")
    set_title(ax, f"{scheme_name(result)}: length {number(result.length)} in {sets}")
    return ax


def plot_channels(result: Framed, *, ax: Axes | None = None) -> Axes:
    """Draw the frame as cells of time and channel, darker where more links send.

    A cell that has room names its links.
    """
    require(result, Framed, f"A picture of channels needs {_KINDS}")
    cells: dict[tuple[int, float, float], list[str]] = defaultdict(list)
    for slot, start, end in _spans(result):
        for sent in slot.transmissions:
            cells[sent.channel or 0, start, end].append(sent.link)
    channels = sorted({channel for channel, _, _ in cells})
    row = {channel: k for k, channel in enumerate(channels, start=1)}
    most = max(map(len, cells.values()), default=1)
    lines = most if most <= _MOST_IN_CELL and most * len(channels) <= _MOST_ROWS else 0
    rows_high = np.clip(len(channels) * max(0.8 * lines + 0.5, 1.3), 5, _MOST_ROWS)
    ax = chart_axes(ax, 6, 1.2 + _ROW_IN * rows_high)
    boxes = PolyCollection(
        [_box(start, end, row[channel], 0.45) for channel, start, end in cells],
        array=[len(links) for links in cells.values()],
        cmap="Blues",
        clim=(-0.25 * most, most),  # A cell with one link must not look empty.
        linewidths=0,
        gid="cells",
    )
    ax.add_collection(boxes)
    if lines:
        for (channel, start, end), links in cells.items():
            words, light = ["\n".join(map(label, links))], len(links) < 0.55 * most
            _write_in_bar(ax, words, (start, end), row[channel], result.length, light=light)
    if most > 1:
        bar = ax.figure.colorbar(boxes, ax=ax, label="Links", ticks=MaxNLocator(5, integer=True))
        bar.ax.set_ylim(0.5, most)
    _time_axis(ax, result, len(channels))
    step = math.ceil(len(channels) / _MOST_ROWS) or 1
    ax.set_yticks(range(1, len(channels) + 1, step), map(str, channels[::step]), fontsize="small")
    ax.set_ylabel("Channel")
    used = counted(len(channels), "channel")
    set_title(ax, f"{scheme_name(result)}: length {number(result.length)} on {used}")
    return ax


def plot_progress(result: Framed, *, ax: Axes | None = None) -> Axes:
    """Draw the best value and the proven bound over the run, from `result.history`."""
    require(result, Framed, f"A picture of progress needs {_KINDS}")
    if not result.history:
        raise InputError("The result has no history of its run to draw. Solve it again.")
    ax = chart_axes(ax)
    points = [(p.seconds, p.value, p.bound) for p in result.history]
    points.append((max(result.seconds, points[-1][0]), *points[-1][1:]))
    seconds, value, bound = np.where(np.isfinite(points), points, math.nan).T
    objective = Objective.of(result)
    keys = []
    for series, color, dashes, marker, words in (
        (value, BLUE, "-", "o", "best found"),
        (bound, VERMILION, "--", "s", f"{objective.side} bound"),
    ):
        style: Style = {"color": color, "linestyle": dashes, "marker": marker, "markersize": 4}
        (line,) = ax.step(seconds, series, where="post", markevery=[-1], **style)
        keys.append((line, f"{words}: {number(series[-1])}"))
    ax.fill_between(seconds, value, bound, step="post", color=GREY, alpha=0.12, linewidth=0)
    _focus_on_the_search(ax, seconds, np.stack([value, bound]))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5], integer=not result.fractional))
    ax.set(xlabel="Time (s)", ylabel=objective.name)
    ax.grid(color=FAINT, linewidth=0.5)
    legend_below(ax, keys)
    set_title(ax, f"{scheme_name(result)}: {status_name(result)}")
    return ax


def plot_prices(result: Framed, *, ax: Axes | None = None) -> Axes:
    """Draw the positive dual prices, highest first. Near a proof, those links are bottlenecks.

    Up to 25 get a named bar each, and more are drawn by rank.
    """
    require(result, Framed, f"A picture of prices needs {_KINDS}")
    links = bottlenecks(result)
    prices = [result.prices[link] for link in links]
    unit = "Dual price" + " (slots per unit of demand)" * Objective.of(result).is_length
    if len(links) <= _MOST_PRICES:
        ax = chart_axes(ax, 5, 1.1 + 1.2 * _ROW_IN * max(len(links), 4))
        bars = ax.barh(range(1, len(links) + 1), prices, height=0.7, color=BLUE)
        ax.bar_label(bars, fmt="%.3g", padding=3, fontsize="x-small")
        ax.set(xlabel=unit, ylabel="Link", ylim=(max(len(links), 4) + 0.6, 0.4))
        ax.set_xlim(0, 1.1 * max(prices, default=1))
        _name_rows(ax, links)
    else:
        ax = chart_axes(ax)
        ax.stairs(prices, np.arange(len(links) + 1) + 0.5, fill=True, color=BLUE)
        ax.set(xlabel="Links, by falling price", ylabel=unit, xlim=(0.5, len(links) + 0.5))
        ax.set_ylim(0, 1.05 * prices[0])
        highest = [f"{label(k, 16)}: {result.prices[k]:.3g}" for k in links[:12]]
        beside: Style = {"xycoords": "axes fraction", "va": "top", "fontsize": "x-small"} | LITERAL
        ax.annotate("\n".join(["Highest", *highest]), (1.03, 1), linespacing=1.6, **beside)
    set_title(ax, f"{scheme_name(result)}: {counted(len(links), 'link')} with a positive price")
    return ax


def _spans(result: Framed) -> Iterator[tuple[Slot, float, float]]:
    """Return each slot with the times at which it starts and ends."""
    edges = list(accumulate((slot.duration for slot in result.slots), initial=0.0))
    return zip(result.slots, edges, edges[1:], strict=False)


def _box(start: float, end: float, row: int, half: float) -> _Box:
    return [(start, row - half), (end, row - half), (end, row + half), (start, row + half)]


def _time_axis(ax: Axes, result: Framed, rows: int) -> None:
    """Set up time from left to right, for rows that are counted from 1 downwards."""
    ax.set(xlim=(0, result.length or 1), ylim=(max(rows, 1) + 0.6, 0.4))
    ax.set_xlabel("Time (slots)" if Objective.of(result).is_length else "Time")
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=not result.fractional))
    if len(result.slots) <= _MOST_ROWS:
        ax.vlines([end for _, _, end in _spans(result)], 0, rows + 1, color=FAINT, linewidth=0.5)


def _settings_in_a_bar(on_channels: Sequence[Transmission]) -> list[str]:
    """Return ever shorter ways to give the settings of a link's transmissions in one slot."""
    settings = [[*map(label, radio_settings(sent))] for sent in on_channels]
    channels = ",".join(str(sent.channel) for sent in on_channels if sent.channel is not None)
    whole, first = "; ".join(", ".join(words) for words in settings), ",".join(settings[0][:1])
    return [whole, f"ch {channels}", channels] if channels else [whole, first]


def _write_in_bar(
    ax: Axes, texts: list[str], span: tuple[float, float], row: int, length: float, *, light: bool
) -> None:
    """Write the first of `texts` that fits between two times, on a light or a dark bar."""
    start, end = span
    room = (end - start) / (_CHARACTER_WIDTH * length)
    if text := next((t for t in texts if max(map(len, t.split("\n"))) < room), ""):
        ax.text((start + end) / 2, row, text, color=INK if light else "white", **_IN_BAR)


def _focus_on_the_search(ax: Axes, seconds: Floats, series: Floats) -> None:
    """Choose scales that a run's trivial start, such as one link at a time, does not flatten."""
    first = min(seconds[seconds > 0], default=0)
    if 0 < 30 * first < seconds[-1]:  # Most steps come early.
        ax.set(xscale="log", xlim=(first / 1.5, seconds[-1] * 1.3))
    else:
        ax.set_xlim(left=0)
        ax.locator_params("x", nbins=5)
    ax.xaxis.set_major_formatter("{x:g}")
    last = series[np.isfinite(series[:, -1]), -1]
    if last.any():
        near = series[np.abs(series - last.mean()) <= 2 * np.abs(last).max()]
        margin = 0.06 * (np.ptp(near) or 5 * np.abs(last).max())
        ax.set_ylim(near.min() - margin, near.max() + margin)


def _in_order_of_sending(result: Framed) -> list[str]:
    """Return the links sorted so that those with like rows stand together and form blocks."""
    turns: dict[str, list[tuple[int, bool]]] = defaultdict(list)
    for k, slot in enumerate(result.slots):
        for sent in slot.transmissions:
            turns[sent.link].append((k, bool(cancellations(sent))))
    return sorted(turns, key=turns.__getitem__)


def _name_rows(ax: Axes, links: list[str]) -> None:
    names = [label(link) for link in links]
    ax.set_yticks(range(1, len(links) + 1), names, fontsize="small", **LITERAL)
    ax.tick_params(axis="y", length=0)
