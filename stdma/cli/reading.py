"""The network argument, and the options that say how to read it."""

import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stdma.cli.options import flag, option
from stdma.errors import InputError

if TYPE_CHECKING:
    from stdma.network import Network

_TABLES, _GAINS, _RADIO = "Tables beside the network", "Measured gains", "Radio defaults"


@dataclass(frozen=True)
class NetworkSource:
    """Where a network comes from. The fields are the arguments of `read_network`."""

    network: Annotated[
        Path,
        typer.Argument(metavar="NETWORK", help="A network file (JSON), or a table of links."),
    ]
    demands: Annotated[
        Path | None,
        option(_TABLES, "FILE", "link,demand or tx,rx,demand. Links not named get 0."),
    ] = None
    flows: Annotated[
        Path | None, option(_TABLES, "FILE", "source,target,demand, or a traffic matrix.")
    ] = None
    nodes: Annotated[Path | None, option(_TABLES, "FILE", "An id, then x,y,z or lat,lon.")] = None
    noise: Annotated[str | None, option(_TABLES, "FILE[:VAR]", "node,noise_dbm.")] = None
    gains: Annotated[
        str | None,
        option(
            _GAINS,
            "FILE[:VAR]",
            "A tx,rx,value list, a TOSSIM topology, a K7 trace, or a matrix in CSV, .npy, .npz "
            "or .mat.",
        ),
    ] = None
    gain_unit: Annotated[
        str | None,
        option(_GAINS, "UNIT", "gain-db, loss-db, rssi-dbm or linear. A matrix needs it."),
    ] = None
    rows: Annotated[
        str | None,
        option(_GAINS, "tx|rx", "Whether a row is a sender or a receiver. A matrix needs it."),
    ] = None
    gain_ids: Annotated[
        str | None, option(_GAINS, "FILE[:VAR]", "The node ids of a matrix without labels.")
    ] = None
    measured_at_dbm: Annotated[
        float | None, option(_GAINS, "DBM", "The power at which RSSI was measured.")
    ] = None
    channel: Annotated[int | None, option(_GAINS, "N", "Use only this channel of a K7 trace.")] = (
        None
    )
    symmetric: Annotated[
        bool, flag(_GAINS, "--symmetric", "Fill a missing direction from the other.")
    ] = False
    unmeasured_gain_db: Annotated[
        float | None, option(_GAINS, "DB", "The gain of pairs that have none.")
    ] = None
    power_dbm: Annotated[float | None, option(_RADIO, "DBM", "Transmit power.")] = None
    noise_dbm: Annotated[float | None, option(_RADIO, "DBM", "Noise at a receiver.")] = None
    sinr_db: Annotated[float | None, option(_RADIO, "DB", "The SINR threshold.")] = None
    exponent: Annotated[float | None, option(_RADIO, "X", "The path-loss exponent.")] = None
    reference_loss_db: Annotated[
        float | None, option(_RADIO, "DB", "Path loss at the reference distance, usually 1 m.")
    ] = None
    multi_packet: Annotated[
        bool | None, flag(_RADIO, "--multi-packet", "Let a node receive several links at once.")
    ] = None
    skip_unusable: Annotated[
        bool, flag(_RADIO, "--skip-unusable", "Drop, and list, links that cannot send even alone.")
    ] = False

    @property
    def paths(self) -> list[Path]:
        """Every file that may be read: FILE:NAME is a file's whole name, or a part of FILE."""
        tables = (self.network, self.demands, self.flows, self.nodes, self.noise)
        names = [str(name) for name in (*tables, self.gains, self.gain_ids) if name]
        return [Path(file) for name in names for file in (name, name.rpartition(":")[0]) if file]

    def read(self) -> "Network":
        """Return the network."""
        from stdma.io import read_network

        if self.noise and re.fullmatch(r"-[\d.]+", self.noise) and not Path(self.noise).exists():
            raise InputError(f"--noise takes a file. For one level, give --noise-dbm {self.noise}.")
        options = asdict(self)
        return read_network(options.pop("network"), **options)
