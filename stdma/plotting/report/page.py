"""A result as one HTML page that needs no other file and no network."""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from itertools import accumulate
from string import Template
from typing import Any

from stdma._version import __version__
from stdma.files import FilePath, write_text
from stdma.io.result_file import require_writable
from stdma.network import Network, Transmissions
from stdma.plotting import findings
from stdma.plotting.scene import Scene, as_solved
from stdma.results import Activation, Routing, Schedule, Slot
from stdma.verification import verify_result
from stdma.wording import counted, number

_SCRIPTS = ("shapes.js", "map.js", "report.js")
_MOST_PRICES = 20


def write_report(network: Network, result: Schedule | Routing | Activation, path: FilePath) -> None:
    """Write a page with the summary, and a timeline that shows each slot on the map.

    Raises `VerificationError` unless `result` is valid for `network`.
    """
    require_writable(result)
    network = as_solved(network)
    verify_result(network, result)
    scene = Scene.of(network)
    script, style = "\n".join(map(_asset, _SCRIPTS)), _asset("report.css")
    data = json.dumps(_data(network, scene, result), separators=(",", ":"), allow_nan=False)
    page = Template(_asset("report.html")).substitute(
        policy=f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}",
        title=escape(findings.headline(result)),
        size=f"{counted(len(scene.links), 'link')}, {counted(len(scene.places), 'node')}",
        figures="".join(
            f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
            for name, value in findings.figures(result)
        ),
        proof=escape(" ".join(findings.proof(result))),
        tables="" if isinstance(result, Activation) else _flows(result) + _prices(scene, result),
        version=__version__,
        style=style,
        script=script,
        data=data.replace("<", "\\u003c"),  # So that no id can end the element that holds it.
    )
    write_text(path, page)


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _digest(code: str) -> str:
    """Return the source expression by which the page's policy allows exactly this code."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()}'"


def _data(network: Network, scene: Scene, result: Schedule | Routing | Activation) -> Any:
    """Return what the scripts draw. Nodes and links are referred to by index."""
    node = {name: k for k, name in enumerate(scene.places)}
    link = {name: k for k, name in enumerate(scene.links)}
    transmissions = Transmissions.of(network)
    index = transmissions.index
    threshold_db = [10 * math.log10(threshold) for threshold in transmissions.threshold.tolist()]
    if isinstance(result, Activation):
        slots: Sequence[Slot] = [Slot(duration=1, transmissions=result.transmissions)]
    else:
        slots = result.slots
    starts = accumulate((slot.duration for slot in slots), initial=0)
    return {
        "timed": not isinstance(result, Activation),
        "toScale": scene.axes is not None,
        "nodes": [[name, place.real, place.imag] for name, place in scene.places.items()],
        "links": [[name, node[k.tx], node[k.receivers[0]]] for name, k in scene.links.items()],
        "slots": [
            {
                "duration": float(slot.duration),
                "when": f"time {number(start)} to {number(start + slot.duration)}",
                "sent": [
                    [
                        link[t.link],
                        t.mode,
                        round(t.sinr_db, 4),
                        round(threshold_db[index[t.link, t.mode]], 4),
                        [link[cancelled] for cancelled in t.cancels],
                    ]
                    for t in slot.transmissions
                ],
            }
            for slot, start in zip(slots, starts, strict=False)
        ],
        "flows": [
            [f"{flow.source} → {flow.target}", [link[k] for p in flow.paths for k in p.links]]
            for flow in (result.flows if isinstance(result, Routing) else ())
        ],
    }


def _flows(result: Schedule | Routing) -> str:
    rows = [
        (
            f"{flow.source} → {flow.target}",
            number(flow.demand),
            number(flow.amount),
            "\n".join(f"{number(p.amount)} over {', '.join(p.links)}" for p in flow.paths),
        )
        for flow in (result.flows if isinstance(result, Routing) else ())
    ]
    return _table("flows", "Flows", "", ("Flow", "Demand", "Delivered", "Paths"), rows)


def _prices(scene: Scene, result: Schedule | Routing) -> str:
    priced = findings.bottlenecks(result)
    rows = [
        (link.id, f"{link.tx} → {link.rx}", f"{result.prices[link.id]:.4g}")
        for link in scene.named(priced[:_MOST_PRICES])
    ]
    shown = f" These are the highest {len(rows)} of {len(priced):,}." * (len(priced) > len(rows))
    note = f"A link with a positive price is one that the bound rests on.{shown}"
    return _table("prices", "Bottleneck links", note, ("Link", "Nodes", "Price"), rows)


def _table(
    name: str, title: str, note: str, columns: Sequence[str], rows: Sequence[Sequence[str]]
) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    if not rows:
        return ""
    return Template(_asset("table.html")).substitute(
        name=name,
        title=title,
        note=note,
        head=row("th", columns),
        body="\n".join(row("td", cells) for cells in rows),
    )
