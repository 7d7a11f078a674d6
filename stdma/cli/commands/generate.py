"""`stdma generate`."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import typer

import stdma
from stdma.cli.interrupts import listening
from stdma.cli.options import option
from stdma.cli.outputs import NetworkOutput
from stdma.cli.registration import as_flags
from stdma.errors import InputError

_ANY, _MESH = "Any dataset", "Grids and meshes"
_DATASETS = "sparse-i, dense-i, sparse-n or dense-n, as in the paper; or grid, mesh or d2d."


@dataclass(frozen=True)
class Recipe:
    """The arguments of `stdma.generate`."""

    dataset: Annotated[str, typer.Argument(metavar="DATASET", help=_DATASETS)] = "sparse-n"
    links: Annotated[int | None, option(_ANY, "N", "How many links; usually 30.")] = None
    seed: Annotated[int, option(_ANY, "N", "The same seed gives the same network.")] = 0
    sinr_db: Annotated[
        str, option(_ANY, "DB", "The threshold, or mixed to draw each from -6, -3 and 3 dB.")
    ] = "-6"
    max_demand: Annotated[int, option(_ANY, "N", "Demands are drawn from 1 to this.")] = 10
    side_m: Annotated[float | None, option(_ANY, "METRES", "The side of the square.")] = None
    nodes: Annotated[int | None, option(_MESH, "N", "How many nodes.")] = None
    flows: Annotated[int, option(_MESH, "N", "How many end-to-end flows to add.")] = 0
    gateways: Annotated[
        int, option(_MESH, "N", "How many nodes are gateways. The others send to any of them.")
    ] = 0


def generate(recipe: Recipe, output: NetworkOutput) -> None:
    """Make a random network from a seed.

    The paper's datasets scatter separate links over a square of 1,000 m (sparse) or 500 m (dense),
    with any length (-i) or 3 to 200 m long (-n). In a grid or mesh, links share nodes. d2d is
    the benchmark of FPLinQ, with Shannon rates. For example:

        stdma generate dense-n --links 50 --seed 1 -o dense.json

        stdma generate mesh --nodes 20 --flows 5 --sinr-db 3 -o mesh.json
    """
    output.check([])
    with listening() as stop:
        try:
            options: dict[str, Any] = asdict(recipe) | {"sinr_db": _threshold(recipe.sinr_db)}
            network = stdma.generate(**options)
        except InputError as error:
            raise InputError(as_flags(str(error), r"\b(side_m|sinr_db)\b")) from error
        stop.defer()
        output.deliver(network)


def _threshold(text: str) -> float | Literal["mixed"]:
    if text == "mixed":
        return "mixed"
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--sinr-db: {text!r} is neither a number nor mixed.") from None
