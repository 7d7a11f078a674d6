"""A result as one HTML page that needs no other file and no connection."""

import base64
import hashlib
import json
from html import escape
from importlib.resources import files
from string import Template

from stdma._version import __version__
from stdma.common.files import FilePath, write_text
from stdma.common.wording import counted
from stdma.network import Network
from stdma.plotting.report.data import PageData
from stdma.plotting.scene import Scene, as_solved, require
from stdma.summary.analysis import Analysis
from stdma.summary.statements import Result, headline
from stdma.verification import verify_result

_SCRIPTS = ("result.js", "elements.js", "shapes.js", "map.js", "tables.js", "report.js")


def write_report(network: Network, result: Result, path: FilePath) -> None:
    """Write a page with the summary, each activation set on the map, each link and any routes.

    Raises `VerificationError` unless `result` is valid for `network`.
    """
    require(result, Result, "A report needs a Schedule, a Routing, an Activation or an Optimum")
    network = as_solved(network)
    verify_result(network, result)
    analysis, scene = Analysis(network, result), Scene.of(network)
    script, style = "\n".join(map(_asset, _SCRIPTS)), _asset("report.css")
    data = json.dumps(PageData(analysis, scene).whole(), separators=(",", ":"), allow_nan=False)
    page = Template(_asset("report.html")).substitute(
        policy=f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}",
        title=escape(headline(result)),
        size=f"{counted(len(scene.links), 'link')}, {counted(len(scene.places), 'node')}",
        facts="".join(
            f"<dt>{escape(label)}</dt><dd>{escape(said)}</dd>" for label, said in analysis.facts()
        ),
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
