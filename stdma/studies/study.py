"""A study: the runs that it asks for, and the job and the fingerprints of each."""

import tomllib
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from stdma.common.files import FilePath
from stdma.errors import InputError, StdmaError
from stdma.io.network_file import canonical_json
from stdma.io.source import load
from stdma.network import DATASETS, Network
from stdma.studies import grid, networks
from stdma.studies.functions import OwnFunction, digest, own_functions, packed
from stdma.studies.job import Job
from stdma.studies.rows import Run, flat_values

FORMAT, VERSIONS = "stdma-study", (1, 2, 3)


class Inputs(NamedTuple):
    """Digests of what decides a run's result beside its parameters. Empty where nothing does."""

    network: str = ""
    scheduler: str = ""
    measures: str = ""  # Pairs of a name and a digest, as in "delay=s12;loss=s34".

    @property
    def measure_names(self) -> list[str]:
        """The columns of the user's own measures."""
        return [pair.partition("=")[0] for pair in self.measures.split(";") if pair]


class Study:
    """The runs of a study in the order of its grid, and all that they need.

    Files are read at once. A function is called in this process, once for all the runs that share
    a network, so every scheme sees the same network whatever the function's source of randomness.
    """

    def __init__(self, settings: Mapping[str, Any], folder: Path) -> None:
        settings = dict(settings)
        _check_format(settings.pop("format", FORMAT), settings.pop("version", VERSIONS[0]))
        self._files = networks.file_entries(settings.pop("files", []), folder)
        self._functions = own_functions("networks", settings.pop("networks", []), "the seed")
        schedulers = own_functions("schedulers", settings.pop("schedulers", []), "the network")
        measures = settings.pop("measures", [])
        self.measures = own_functions("measures", measures, "the network", "the result")
        self._check_names(settings, [*self._functions.values(), *schedulers.values()])
        self._schedulers = schedulers
        self._packed = {name: packed("schedulers", one) for name, one in schedulers.items()}
        self._packed_measures = tuple(packed("measures", one) for one in self.measures.values())
        self._read: dict[Hashable, Network] = {}
        self._made: dict[Hashable, Network | StdmaError] = {}  # For one seed at a time.
        self._made_for: int | None = None
        self._digests: dict[Hashable, str] = {}
        self.calls_functions = bool(self._functions or schedulers)
        runs = grid.expand(settings, list(self._files), self._functions, schedulers)
        for measure in self.measures.values():
            grid.check_measure(measure, settings)
        self.runs = [self._sized(run) if run.dataset in self._files else run for run in runs]

    def job(self, run: Run) -> Job:
        """Return the job of one of `runs`. In the order of seeds, each network is made once."""
        network = self._network(run)
        if isinstance(network, StdmaError):
            return Job(run, error=str(network))
        scheduler = self._packed.get(run.scheduler or "")
        return Job(run, network, scheduler, measures=self._packed_measures)

    def inputs(self, run: Run) -> Inputs:
        """Return the digests of the network, the scheduler and the measures of one of `runs`."""
        scheduler = self._schedulers[run.scheduler].digest if run.scheduler else ""
        measures = ";".join(f"{name}={one.digest}" for name, one in sorted(self.measures.items()))
        if run.dataset in DATASETS:
            return Inputs("", scheduler, measures)
        if (key := self._network_key(run)) not in self._digests:
            self._network(run)
        return Inputs(self._digests[key], scheduler, measures)

    def reads_a_file(self, run: Run) -> bool:
        """Return whether the network of `run` comes from a file."""
        return run.dataset in self._files

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the runs, and of the networks in their files."""
        return self.fingerprint_of(self.runs)

    def fingerprint_of(self, runs: Iterable[Run]) -> str:
        """Return the fingerprint of a study of just these runs.

        It digests what is asked, not how it is spelt. Unset parameters stay out, so that adding
        parameters to the format changes no fingerprint.
        """
        facts, keys = [], set()
        for run in runs:
            values = flat_values(run, Run).items()
            facts.append(repr([(name, value) for name, value in values if value is not None]))
            if self.reads_a_file(run):
                keys.add(self._network_key(run))
        facts += [f"{key} {canonical_json(self._read[key])}" for key in keys]
        return digest("\n".join(sorted(facts)))

    def _check_names(self, settings: Mapping[str, object], functions: list[OwnFunction]) -> None:
        named = [name for function in functions for name in function.keywords]
        networks.require_known_keys(settings, [*grid.KEYS, "files", "networks", "measures", *named])
        if taken := self._functions.keys() & {*self._files, *DATASETS}:
            raise InputError(
                f"networks: the name {min(taken)!r} is that of a dataset or a file. "
                'Give another, as in "networks": {"mine": function}.'
            )

    def _sized(self, run: Run) -> Run:
        if (key := self._network_key(run)) not in self._read:
            self._read[key] = networks.file_network(self._files[run.dataset], run)
        return replace(run, links=len(self._read[key].links) or None)

    def _network_key(self, run: Run) -> Hashable:
        """Return what tells the network of `run` from the others."""
        key = (run.dataset, run.sinr_db, *networks.radio_of(run).items())
        if function := self._functions.get(run.dataset):
            return (*key, run.seed, *function.arguments(run).items())
        return key

    def _network(self, run: Run) -> Network | StdmaError | None:
        """Return the run's network, or why there is none. A worker generates a dataset's."""
        if run.dataset in DATASETS:
            return None
        key = self._network_key(run)
        network = self._read[key] if self.reads_a_file(run) else self._make(run, key)
        if key not in self._digests:
            self._digests[key] = (
                digest(canonical_json(network)) if isinstance(network, Network) else ""
            )
        return network

    def _make(self, run: Run, key: Hashable) -> Network | StdmaError:
        if run.seed != self._made_for:
            self._made, self._made_for = {}, run.seed
        if key not in self._made:
            try:
                self._made[key] = networks.function_network(self._functions[run.dataset], run)
            except StdmaError as error:
                self._made[key] = error
        return self._made[key]


def load_study(source: FilePath | Mapping[str, object], measures: object = None) -> Study:
    """Return the study in a TOML file, or in a mapping with the same keys."""
    if isinstance(source, Mapping):
        settings, place, folder = dict(source), "study", Path()
    else:
        settings, place, folder = _toml(source), str(source), Path(source).parent
    if measures is not None:
        if "measures" in settings:
            raise InputError(f"{place}: measures is also an argument of sweep. Give only one.")
        settings["measures"] = measures
    try:
        return Study(settings, folder)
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


def _check_format(name: object, version: object) -> None:
    if name != FORMAT:
        raise InputError(f"the format is {name!r}, not {FORMAT!r}. Give a study file.")
    if version not in VERSIONS:
        raise InputError(f"{FORMAT} version {version!r} is not 1, 2 or 3. Upgrade stdma.")
