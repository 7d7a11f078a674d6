"""A study file, read into the jobs that it asks for."""

import hashlib
import inspect
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stdma.errors import InputError, suggestion
from stdma.files import FilePath
from stdma.io import read_network
from stdma.io.network_file import canonical_json
from stdma.io.source import load
from stdma.network import DATASETS, Network
from stdma.studies import grid
from stdma.studies.job import Job
from stdma.studies.rows import Run, parameters

FORMAT, VERSION = "stdma-study", 1

_PATH_OPTIONS = ("path", "demands", "flows", "nodes", "modes", "gains", "gain_ids", "noise")


@dataclass(frozen=True)
class Study:
    """Jobs in the order of the grid, and a fingerprint of all that decides their results."""

    jobs: Sequence[Job]
    fingerprint: str


def load_study(source: FilePath | Mapping[str, object]) -> Study:
    """Return the study in a TOML file, or in a mapping with the same keys."""
    if isinstance(source, Mapping):
        settings, place, folder = dict(source), "study", Path()
    else:
        settings, place, folder = _toml(source), str(source), Path(source).parent
    try:
        return _study(settings, folder)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _toml(path: FilePath) -> dict[str, Any]:
    text = load(path).text
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path}: is not TOML: {error}. A line looks like schemes = ["sud", "sic"].'
        ) from error


def _study(settings: dict[str, Any], folder: Path) -> Study:
    if (named := settings.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"the format is {named!r}, not {FORMAT!r}. Give a study file.")
    if (version := settings.pop("version", VERSION)) != VERSION:
        raise InputError(f"{FORMAT} version {version!r} is not {VERSION}. Upgrade stdma.")
    _require_known(settings, [*grid.KEYS, "files"])
    files = _files(settings.pop("files", []), folder)
    networks: dict[tuple[str, object], Network] = {}
    jobs = []
    for run in grid.expand(settings, list(files)):
        if run.dataset not in files:
            jobs.append(Job(run))
            continue
        if (key := (run.dataset, run.sinr_db)) not in networks:
            threshold: dict[str, Any] = {} if run.sinr_db is None else {"sinr_db": run.sinr_db}
            networks[key] = read_network(**files[run.dataset] | threshold)
        jobs.append(Job(replace(run, links=len(networks[key].links) or None), networks[key]))
    return Study(jobs, _fingerprint([job.run for job in jobs], networks))


def _require_known(table: Mapping[str, object], known: Sequence[str], place: str = "") -> None:
    for key in table:
        if key not in known:
            advice = suggestion(str(key), known) or f" The keys are {', '.join(known)}."
            raise InputError(f"{place}the key {key!r} is unknown.{advice}")


def _files(entries: object, folder: Path) -> dict[str, dict[str, Any]]:
    """Return the arguments of `read_network` for each file, by the name that its rows carry."""
    known = ["name", *inspect.signature(read_network).parameters]
    files = {}
    for entry in entries if isinstance(entries, list | tuple) else [entries]:
        options: dict[str, Any] = dict(entry) if isinstance(entry, Mapping) else {"path": entry}
        _require_known(options, known, "files: ")
        name = str(options.pop("name", options.setdefault("path", None)))
        for key in options.keys() & _PATH_OPTIONS:
            if not isinstance(options[key], str | os.PathLike):
                raise InputError(f"files: {key} is {options[key]!r}, but must name a file.")
            options[key] = str(folder / options[key])
        if name in files or name in DATASETS or not name or not name.isprintable():
            raise InputError(
                f"files: the name {name!r} is taken, or cannot be printed. Give that entry "
                'another, as in { path = "links.csv", name = "busy" }.'
            )
        files[name] = options
    return files


def _fingerprint(runs: Sequence[Run], networks: Mapping[Any, Network]) -> str:
    """Digest what is asked, not how it is spelt. Unset parameters stay out, so more can come."""
    facts = [
        repr([item for item in parameters(run, Run).items() if item[1] is not None]) for run in runs
    ]
    facts += [f"{key} {canonical_json(network)}" for key, network in networks.items()]
    digest = hashlib.sha256("\n".join(sorted(facts)).encode()).hexdigest()
    return f"s{digest[:15]}"  # The letter keeps a spreadsheet from reading a number.
