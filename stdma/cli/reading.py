"""The network argument, and the options that say how to read it."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stdma.cli.options import flag, option
from stdma.errors import InputError

if TYPE_CHECKING:
    from stdma.network import Network

_TABLES, _LINKS, _GAINS = "Tables beside the network", "Reading the links", "Measured gains"
_RADIO, _FEATURES = "Radio defaults", "Channels, antennas and other features of the radio"


@dataclass(frozen=True)
class NetworkSource:
    """Where a network comes from. The fields are the arguments of `read_network`."""

    network: Annotated[
        Path,
        typer.Argument(
            metavar="NETWORK", help="A network file (JSON), a table of links, GraphML or DIMACS."
        ),
    ]
    demands: Annotated[
        Path | None,
        option(_TABLES, "FILE", "link,demand or tx,rx,demand. Links not named get 0."),
    ] = None
    flows: Annotated[
        Path | None, option(_TABLES, "FILE", "source,target,demand, or a traffic matrix.")
    ] = None
    nodes: Annotated[
        Path | None, option(_TABLES, "FILE", "An id, then x,y,z or lat,lon; or GeoJSON points.")
    ] = None
    modes: Annotated[
        Path | None, option(_TABLES, "FILE", "A mode's id, and any of sinr_db, rate and power_dbm.")
    ] = None
    noise: Annotated[str | None, option(_TABLES, "FILE[:VAR]", "node,noise_dbm.")] = None
    conflicts: Annotated[
        Path | None, option(_TABLES, "FILE", "link1,link2: pairs that may not send at once.")
    ] = None
    columns: Annotated[
        list[str] | None,
        option(_TABLES, "ROLE=HEADER", "Name an unknown column, as in tx=tx_site.", "--column"),
    ] = None
    reliability: Annotated[
        float | None, option(_TABLES, "P", "The reliability of the flows that state none.")
    ] = None
    both_ways: Annotated[
        bool, flag(_LINKS, "--both-ways", "Read each row as a link in each direction.")
    ] = False
    broadcast: Annotated[
        bool,
        flag(
            _LINKS, "--broadcast", "Make one multicast link from each node to all its neighbours."
        ),
    ] = False
    skip_unusable: Annotated[
        bool,
        flag(
            _LINKS,
            "--skip-unusable",
            "Drop, and list, self-loops, repeated rows, links to unknown or unplaced nodes, "
            "links that cannot send even alone, and flows without a path.",
        ),
    ] = False
    gains: Annotated[
        str | None,
        option(
            _GAINS,
            "FILE[:VAR]",
            "A tx,rx,value list, a TOSSIM topology, a K7 trace, an EMANE scenario, or a matrix in "
            "CSV, .npy, .npz or .mat.",
        ),
    ] = None
    gain_unit: Annotated[
        str | None,
        option(_GAINS, "UNIT", "gain-db, loss-db, rssi-dbm, snr-db or linear. A matrix needs it."),
    ] = None
    rows: Annotated[
        str | None,
        option(_GAINS, "tx|rx", "Whether a row is a sender or a receiver. A matrix needs it."),
    ] = None
    gain_ids: Annotated[
        str | None, option(_GAINS, "FILE[:VAR]", "The ids of a matrix without labels.")
    ] = None
    measured_at_dbm: Annotated[
        float | None, option(_GAINS, "DBM", "The power at which RSSI or SNR was measured.")
    ] = None
    channel: Annotated[int | None, option(_GAINS, "N", "Use only this channel of a K7 trace.")] = (
        None
    )
    min_pdr: Annotated[
        float | None,
        option(
            _GAINS,
            "P",
            "Take each link's delivery ratio from the trace, and drop the links below P. NETWORK "
            "may be the trace itself.",
        ),
    ] = None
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
    frequency_mhz: Annotated[
        float | None, option(_RADIO, "MHZ", "Set the reference loss to that of free space.")
    ] = None
    multi_packet: Annotated[
        bool | None, flag(_RADIO, "--multi-packet", "Let a node receive several links at once.")
    ] = None
    channels: Annotated[
        str | None,
        option(_FEATURES, "N|LIST", "A count of channels, or their ids: 1,6,11 or 11-26."),
    ] = None
    radios: Annotated[
        int | None, option(_FEATURES, "N", "How many channels a node may use in one slot.")
    ] = None
    antenna: Annotated[
        str | None,
        option(
            _FEATURES,
            "KEY=VALUE,...",
            "Such as gain_dbi=8,beamwidth_deg=60,sidelobe_dbi=-8. It is steered, unless it has "
            "azimuth_deg. Add pattern=flat for a flat beam.",
        ),
    ] = None
    residual_db: Annotated[
        float | None, option(_FEATURES, "DB", "What remains of a cancelled signal, at most 0.")
    ] = None
    margin_db: Annotated[float | None, option(_FEATURES, "DB", "Added to every threshold.")] = None
    self_interference_db: Annotated[
        float | None,
        option(_FEATURES, "DB", "Full duplex: the gain from a node to its own receiver."),
    ] = None
    ack_sinr_db: Annotated[
        float | None, option(_FEATURES, "DB", "Acknowledge every link, at this threshold.")
    ] = None
    min_power_dbm: Annotated[
        float | None, option(_FEATURES, "DBM", "Control each power, from this up to --power-dbm.")
    ] = None
    shannon: Annotated[
        str | None,
        option(
            _FEATURES,
            "KEY=VALUE,...",
            "Rates that follow the SINR, such as bandwidth=5,gap_db=6,max_rate=40, or a bandwidth "
            "alone. It is in the unit of the demands.",
        ),
    ] = None

    @property
    def paths(self) -> list[Path]:
        """Every file that may be read: FILE:NAME is a file's whole name, or a part of FILE."""
        tables = (self.network, self.demands, self.flows, self.nodes, self.modes, self.noise)
        names = [str(name) for name in (*tables, self.conflicts, self.gains, self.gain_ids) if name]
        return [Path(file) for name in names for file in (name, name.rpartition(":")[0]) if file]

    def read(self) -> "Network":
        """Return the network."""
        from stdma.io import read_network

        if self.noise and re.fullmatch(r"-[\d.]+", self.noise) and not Path(self.noise).exists():
            raise InputError(f"--noise takes a file. For one level, give --noise-dbm {self.noise}.")
        options = asdict(self)
        if self.channels is not None:
            options["channels"] = _channels(self.channels)
        for name, first in (("antenna", "gain_dbi"), ("shannon", "bandwidth")):
            if options[name] is not None:
                options[name] = _keys(options[name], name, first)
        options["columns"] = _columns(self.columns or ())
        return read_network(options.pop("network"), **options)


def _columns(items: Iterable[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for item in items:
        role, _, header = (part.strip() for part in item.partition("="))
        if not role or not header:
            raise InputError(f"--column: {item!r} is not ROLE=HEADER, as in tx=tx_site.")
        if columns.setdefault(role, header) != header:
            raise InputError(
                f"--column: {role!r} is given twice. For a second table, use another name of that "
                "role, such as source for tx."
            )
    return columns


def _channels(text: str) -> int | tuple[int, ...]:
    """Return a count, or the ids of a list. One id alone is written with a comma, as "36,"."""
    from stdma.network.tables.numbers import channel_list

    try:
        return int(text) if text.strip().isdigit() else channel_list(text)
    except ValueError:
        raise InputError(
            f"--channels: {text!r} is not a count such as 16, nor ids such as 1,6,11 or 11-26."
        ) from None


def _keys(text: str, option: str, first: str) -> dict[str, object]:
    """Return the keys of "gain_dbi=8,pattern=flat", the same in JSON, or the `first` alone."""
    keys: dict[str, object] = {}
    for item in re.sub(r"[{}\"'\s]", "", text).split(","):
        *key, value = re.split("[=:]", item, maxsplit=1)
        name = key[0].replace("-", "_") if key else first
        if name in keys:
            raise InputError(
                f"--{option}: {text!r} gives {name} twice. Write each value as KEY=VALUE."
            )
        try:
            keys[name] = float(value)
        except ValueError:
            keys[name] = value
    return keys
