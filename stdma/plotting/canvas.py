"""What every picture shares: colours, literal text, new axes and legends."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation
from matplotlib.typing import ColorType

# Okabe and Ito's colours. None carries a meaning alone: dashes, shapes or lightness repeat it.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, INK, GREY, FAINT = "#E69F00", "#56B4E9", "#222222", "#777777", "#D0D0D0"

Style: TypeAlias = dict[str, Any]

LITERAL: Style = {"parse_math": False, "usetex": False}
"""Text properties under which an id such as `$x^$` is not read as mathematics."""


class LineStyle(NamedTuple):
    """One of a family of lines that differ in grey as well as in colour."""

    color: str
    marker: str
    dashes: Any


_COLOURS = (BLUE, VERMILION, GREEN, INK, PURPLE, ORANGE, SKY)
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")
_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2)))


def line_style(index: int) -> LineStyle:
    """Return a style. The cycles' lengths are coprime, so 315 lines all differ."""
    color, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
    return LineStyle(color, marker, _DASHES[index % len(_DASHES)])


CHANNEL_COLOURS = (BLUE, GREEN, PURPLE, INK, ORANGE)  # Vermilion is kept for cancellations.


def channel_styles(channels: Sequence[int]) -> dict[int, tuple[ColorType, str]]:
    """Return each channel's colour and marker. Many channels run from dark to light."""
    colours: Sequence[ColorType] = CHANNEL_COLOURS
    if (count := len(channels)) > len(colours):
        colours = [colormaps["viridis"](0.9 * k / (count - 1)) for k in range(count)]
    return {c: (colours[k], _MARKERS[k % len(_MARKERS)]) for k, c in enumerate(channels)}


class Picture(Figure):
    """A figure that pyplot does not track, and that a notebook shows all the same."""

    def __init__(self, width_in: float, height_in: float) -> None:
        super().__init__(figsize=(width_in, height_in), layout="constrained")

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", bbox_inches="tight")
        return image.getvalue()


def chart_axes(ax: Axes | None, width_in: float = 5, height_in: float = 3.3) -> Axes:
    """Return `ax`, or new axes of the given size, without a top or a right edge."""
    ax = Picture(width_in, height_in).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def label(text: str, most: int = 24) -> str:
    """Return a user's text on one line, cut in the middle if it is long."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def set_title(ax: Axes, text: str) -> None:
    """Give `ax` a title that the caller can replace with `ax.set_title`."""
    ax.set_title(text, fontsize="medium", **LITERAL)


def add_legend(parent: Any, entries: Sequence[tuple[Artist, str]], **place: Any) -> None:
    """Give axes or a figure a legend whose labels are taken literally."""
    # Matplotlib hides labels that start with an underscore, so they are filled in afterwards.
    legend = parent.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        **{"frameon": False, "fontsize": "small", "handlelength": 2.6, "columnspacing": 1.2}
        | place,
    )
    for text, (_, words) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=words, **LITERAL)


def legend_below(ax: Axes, entries: Sequence[tuple[Artist, str]], columns: int = 0) -> None:
    """Put a legend under the axes and their labels, where it hides nothing."""
    if not entries:
        return
    drop_in = 0.48 if len(ax.get_xticks()) else 0.25
    below = ax.transAxes + ScaledTranslation(0, -drop_in, ax.figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    columns = columns or (3 if len(entries) <= 9 else 4)
    add_legend(ax, entries, ncols=columns, borderaxespad=0, **place)
