"""A result on one screen: the answer and its proof, the frame, and the bottlenecks."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from stdma.cli.display import console
from stdma.cli.display.details import active_links
from stdma.cli.display.frame import FramePicture
from stdma.cli.display.tables import facts
from stdma.common.wording import number
from stdma.results import Activation
from stdma.summary.analysis import Analysis
from stdma.summary.statements import Fact, Framed

_SCREEN_LINES = 23  # A terminal of 24 lines keeps one for the prompt.
_CHART_LINES = 4  # With fewer, the links that cancel have no line of their own.
_LINK_LINES = (2, 5)  # Bottlenecks get at least, and at most, so many.
_FEW_LINKS = 10  # Up to here each link gets a row, which says more than a bar chart.
_MORE = "--details lists everything; --report FILE.html makes a page to explore."


def summary(
    analysis: Analysis, remarks: Sequence[Fact] = (), *, hint: bool = True
) -> Iterator[RenderableType]:
    """Yield the summary, and then a `hint` on how to see more."""
    result, head = analysis.result, facts(analysis.facts(remarks))
    yield head
    room = _SCREEN_LINES - console.height(head) - 1
    if not isinstance(result, Activation):
        yield from _frame(analysis, result, room)
    elif hint:
        yield from active_links(analysis, max(room - 3, _LINK_LINES[0]), list_cancelled=False)
    if hint:
        yield Text(_MORE, style="dim")


def _frame(analysis: Analysis, result: Framed, room: int) -> Iterator[RenderableType]:
    """Yield the picture of the frame in about `room` lines."""
    if not result.length or not any(slot.transmissions for slot in result.slots):
        return
    loaded, bottlenecks = [k for k, load in analysis.loads.items() if load], analysis.bottlenecks()
    whole = len(loaded) <= min(_FEW_LINKS, room - 3)
    if whole:
        links = list(dict.fromkeys([*bottlenecks, *loaded]))
    else:
        fewest, most = _LINK_LINES
        links = list(bottlenecks)[: min(max(room - _CHART_LINES - 4, fewest), most)]
    prices = ["Dual price", *(number(bottlenecks.get(link, 0)) for link in links)]
    loads = [analysis.load_name, *(number(analysis.loads[link]) for link in links)]
    heading, *notes = _aligned([prices, loads] if bottlenecks else [loads])
    name = "Link" if whole else "Bottlenecks" if links else ""
    picture = FramePicture(result, [name, *links], len(heading))
    yield ""
    if whole:
        title = "Frame, with the bottlenecks first" if bottlenecks else "Frame"
        yield Text.assemble((title, "bold"), "   ", picture.legend())
    else:
        yield Text.assemble(("Frame: links that send at a time", "bold"), "   ", picture.legend())
        yield from picture.link_counts(_CHART_LINES)
    yield picture.heading(name, heading if links else "")
    yield from map(picture.link, links, notes)
    if not whole and (others := len(bottlenecks) - len(links)):
        yield Text(f"and {others:,} more with a positive price", style="dim")


def _aligned(columns: Sequence[Sequence[str]]) -> list[str]:
    """Return columns of numbers as lines of equal length."""
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return [" " + "  ".join(row) for row in zip(*padded, strict=True)]
