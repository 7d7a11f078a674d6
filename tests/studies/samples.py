"""Small studies, and jobs that stand in for a solver that misbehaves."""

import os
import signal
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

from stdma.studies import Row
from stdma.studies.job import Job
from stdma.studies.rows import Run

SMALL = {
    "datasets": "dense-i",
    "links": 6,
    "sinr_db": -6,
    "schemes": ["sud", "sic"],
    "seeds": 3,
}


def toml(study):
    return "".join(f"{key} = {value!r}\n" for key, value in study.items())


def run(**changes):
    given = {"task": "schedule", "dataset": "dense-i", "links": 6, "scheme": "sic", "seed": 0}
    return Run(**given | changes)


def row(**changes):
    return Row(**vars(run()) | {"status": "optimal", "value": 1.0, "version": "1"} | changes)


def untimed(rows):
    return [replace(one, seconds=None) for one in rows]


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Quick(Job):
    """Answers with the id of its process."""

    def solve(self):
        print("Noise from a solver.", flush=True)
        return row(**vars(self.run), value=os.getpid())


class Prompting(Job):
    """Answers with the length of its standard input."""

    def solve(self):
        return row(**vars(self.run), value=len(sys.stdin.read()))


class Signalled(Quick):
    def solve(self):
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.raise_signal(number)
        return super().solve()


class Fatal(Job):
    def solve(self):
        os._exit(9)


@dataclass(frozen=True)
class Stuck(Quick):
    """Never ends on its first try, after it has written the id of its process to `mark`."""

    mark: Path | None = None

    def solve(self):
        if not self.mark.exists():
            self.mark.with_suffix(".new").write_text(str(os.getpid()))
            self.mark.with_suffix(".new").replace(self.mark)
            time.sleep(600)
        return super().solve()

    def process(self):
        eventually(self.mark.exists)
        return int(self.mark.read_text())
