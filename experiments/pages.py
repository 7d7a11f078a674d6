"""Writing measured figures into the docs, between marker comments."""

import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import stdma

ROOT = Path(__file__).parents[1]
DATASETS = ("sparse-i", "sparse-n", "dense-i", "dense-n")
SCHEMES = ("sud", "slic", "pic", "sic")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)


def fill(name: str, blocks: Mapping[str, str], output: Path | None = None) -> None:
    """Put each block between its markers in the page NAME.md, or in a copy of that at `output`."""
    from stdma.common.files import atomic_write  # Earlier releases, which are timed too, lack it.

    (source,) = ROOT.glob(f"docs/**/{name}.md")
    page = source.read_text("utf-8")
    for marker, block in blocks.items():
        before, rest = page.split(begin := f"<!-- begin {marker} -->\n")
        _, after = rest.split(end := f"<!-- end {marker} -->\n")
        page = f"{before}{begin}{block}\n{end}{after}"
    with atomic_write(output or source) as file:
        file.write(page.encode())


def machine() -> str:
    """Return the cores, the processor and the version of stdma, in words."""
    details = Path("/proc/cpuinfo")
    named = details.exists() and re.search(r"model name\s*: (.+)", details.read_text())
    processor = named[1] if named else platform.processor() or platform.machine()
    return f"{os.cpu_count()} cores ({processor}) with stdma {stdma.__version__}"
