"""The two output streams. Nothing printed here is read as markup or as a terminal command."""

import re
import sys
from functools import cache
from typing import TextIO

from rich.console import Console, RenderableType
from rich.text import Text

# Control characters, lone surrogates, and the marks that reorder or break a line.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDEST = 80  # The usual terminal.


@cache
def _console_of(stream: TextIO) -> Console:
    return Console(file=stream, markup=False, emoji=False, highlight=False)


def out() -> Console:
    """Return the console for results."""
    return _console_of(sys.stdout)


def err() -> Console:
    """Return the console for progress, warnings and errors."""
    return _console_of(sys.stderr)


def printable(text: object) -> str:
    """Return `text` on one line, with escapes for what the terminal cannot or must not show."""
    line = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))
    return line.encode(out().encoding, "backslashreplace").decode(out().encoding)


def can_show(characters: str) -> bool:
    """Return whether the encoding of standard output has these characters."""
    return printable(characters) == characters


def text_width() -> int:
    """Return the width for a picture: that of the terminal, but no more than reads well."""
    return min(out().width, _WIDEST)


def height(part: RenderableType) -> int:
    """Return how many lines `part` takes."""
    return len(out().render_lines(part, pad=False))


def show(*parts: RenderableType) -> None:
    """Print to standard output. Users' text in `parts` must have passed through `printable`."""
    for part in parts:
        # A table too wide for the terminal runs over its edge, rather than split a number.
        least = out().measure(part, options=out().options.update_width(_WIDEST)).minimum
        options = out().options.update_width(max(out().width, least))
        for segments in out().render_lines(part, options, pad=False):
            line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
            line.rstrip()
            out().print(line, soft_wrap=True)


def note(message: str, *, style: str = "") -> None:
    """Print sentences to standard error. They are not wrapped, so that logs can be searched."""
    lines = "\n".join(map(printable, message.split("\n")))
    err().print(Text(lines, style=style), soft_wrap=True)


def emit(document: str) -> None:
    """Write a document for other programs to standard output, in UTF-8 whatever the terminal."""
    sys.stdout.flush()
    sys.stdout.buffer.write(f"{document.rstrip()}\n".encode())
    sys.stdout.buffer.flush()
