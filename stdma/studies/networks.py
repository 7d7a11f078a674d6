"""A run's network: generated, read from a file or made by a function, with the run's radio."""

import inspect
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stdma.errors import InputError, suggestion
from stdma.io import read_network
from stdma.network import DATASETS, Network, generate, with_broadcast_links, with_candidate_links
from stdma.studies.functions import OwnFunction, is_name
from stdma.studies.grid import RADIO_AXES, TABLES
from stdma.studies.rows import Run

_GENERATOR_KEYS = ("links", "nodes", "flows", "gateways", "side_m", "max_demand", "sinr_db")
_PATH_OPTIONS = (
    "path",
    "demands",
    "flows",
    "nodes",
    "gains",
    "gain_ids",
    "conflicts",
    "noise",
    "modes",
)


def radio_of(run: Run) -> dict[str, Any]:
    """Return the network-wide radio values that `run` sets, apart from the threshold."""
    radio = given(run, RADIO_AXES)
    for key, (kind, axes, _) in TABLES.items():
        if values := given(run, axes):
            radio[key] = kind(**values)
    return radio


def given(run: Run, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named parameters that have a value in `run`."""
    return {name: value for name in names if (value := getattr(run, name)) is not None}


def generated_network(run: Run) -> Network:
    """Return the network of a run on one of the built-in datasets."""
    network = generate(run.dataset, seed=run.seed, **given(run, _GENERATOR_KEYS))
    no_threshold = {"sinr_db": None} if run.bandwidth and run.sinr_db is None else {}
    return _with_radio(network, radio_of(run) | no_threshold)


def file_network(options: Mapping[str, Any], run: Run) -> Network:
    """Return the network of a run on a file, whose entry has these options of `read_network`."""
    return read_network(**{**options, **given(run, ("sinr_db",)), **radio_of(run)})


def function_network(function: OwnFunction, run: Run) -> Network:
    """Return the network that `function` makes, with the radio values that it did not take."""
    network = function(run.seed, run=run)
    if not isinstance(network, Network):
        raise InputError(
            f"{function.name} returned {type(network).__name__}, but must return a stdma.Network."
        )
    radio = given(run, ("sinr_db",)) | radio_of(run)
    return _with_radio(network, {k: v for k, v in radio.items() if k not in function.keywords})


def with_plan(network: Network, run: Run) -> Network:
    """Return the network with the run's `pdr` and keys of flows, wherever it has none itself."""
    links, keys = with_candidate_links(network).links, given(run, ("reliability", "deadline"))
    if run.pdr is not None:
        links = [replace(k, pdr=run.pdr) if k.pdr == 1 and not k.wired else k for k in links]
    flows = [
        replace(flow, **{key: value for key, value in keys.items() if getattr(flow, key) is None})
        for flow in network.flows
    ]
    return replace(network, links=links, flows=flows)


def _with_radio(network: Network, radio: dict[str, Any]) -> Network:
    broadcast = radio.pop("broadcast", False)
    network = replace(network, **radio) if radio else network
    return with_broadcast_links(network) if broadcast else network


def file_entries(entries: object, folder: Path) -> dict[str, dict[str, Any]]:
    """Return the arguments of `read_network` for each file, by the name that its rows carry."""
    known = ["name", *inspect.signature(read_network).parameters]
    files = {}
    for entry in entries if isinstance(entries, list | tuple) else [entries]:
        options: dict[str, Any] = dict(entry) if isinstance(entry, Mapping) else {"path": entry}
        require_known_keys(options, known, "files: ")
        name = str(options.pop("name", options.setdefault("path", None)))
        for key in options.keys() & _PATH_OPTIONS:
            if not isinstance(options[key], str | os.PathLike):
                raise InputError(f"files: {key} is {options[key]!r}, but must name a file.")
            options[key] = str(folder / options[key])
        if name in files or name in DATASETS or not is_name(name):
            raise InputError(
                f"files: the name {name!r} is taken, or cannot be printed. Give that entry "
                'another, as in { path = "links.csv", name = "busy" }.'
            )
        files[name] = options
    return files


def require_known_keys(table: Mapping[str, object], known: list[str], place: str = "") -> None:
    """Raise `InputError` for the first key of `table` that is not known."""
    for key in table:
        if key not in known:
            advice = suggestion(str(key), known) or f" The keys are {', '.join(known)}."
            raise InputError(f"{place}the key {key!r} is unknown.{advice}")
