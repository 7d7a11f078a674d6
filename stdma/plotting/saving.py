"""Write a figure to a file: whole or not at all, and the same bytes every time."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from stdma.common.files import FilePath, atomic_write, check_writable
from stdma.errors import InputError, StdmaWarning

_METADATA: dict[str, dict[str, Any]] = {  # None drops a date or a version.
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}
_SETTINGS: Any = {
    "svg.hashsalt": "stdma",  # Element ids are random without it.
    "svg.fonttype": "none",  # Text stays text.
    "pdf.fonttype": 42,  # Publishers refuse the default Type 3 fonts.
}


def picture_format(path: FilePath) -> str:
    """Return "png", "svg" or "pdf"; raise `InputError` if `path` cannot take a picture."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise InputError(f"{path}: not a picture format. End the name in .png, .svg or .pdf.")
    check_writable(path)
    return suffix


def save_figure(figure: Figure | Axes, path: FilePath, *, dpi: float = 200) -> None:
    """Write a figure, or the one that holds these axes, as PNG, SVG or PDF by `path`'s ending."""
    kind = picture_format(path)
    whole: Axes | FigureBase = figure
    while not isinstance(whole, Figure):
        whole = whole.figure
    image = io.BytesIO()
    places = [(ax, ax.get_position(original=True), ax.get_in_layout()) for ax in whole.axes]
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        whole.savefig(image, format=kind, dpi=dpi, metadata=_METADATA[kind], bbox_inches="tight")
    for ax, place, in_layout in places:  # Else the next layout would start where this one ended.
        ax.set_position(place)
        ax.set_in_layout(in_layout)
    with atomic_write(path) as file:
        file.write(image.getbuffer())
    others = [w for w in caught if "missing from font" not in str(w.message)]
    for other in others:
        warnings.warn(other.message, stacklevel=2)
    if len(others) < len(caught) and kind != "svg":
        warnings.warn(
            f"{path}: the font lacks some characters, which are drawn as boxes. Write an .svg "
            "file, or add a font that has them to matplotlib's font.family.",
            StdmaWarning,
            stacklevel=2,
        )
