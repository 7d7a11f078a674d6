"""Prints each kernel that some kind of run compiles or loads after its warm-ups.

Each run has a process of its own, so that none gains from what another has loaded.
"""

import os
import sys
import warnings
from functools import partial

import cvxpy as cp

import stdma
import stdma.runtime.run
from stdma.cli.commands.compile import every_kind_of_run
from stdma.runtime import numba_internals


def max_min(capacity):
    return cp.Problem(cp.Maximize(cp.min(capacity)))


def runs():
    yield from every_kind_of_run()
    links = stdma.generate("dense-n", links=100, seed=1, sinr_db=3)
    mesh = stdma.generate("mesh", links=200, flows=8, sinr_db=3)
    yield "cliques", partial(stdma.schedule, links, scheme="sud")
    yield "fractional", partial(stdma.schedule, links, fractional=True)
    yield "activate", partial(stdma.activate, links)
    yield "optimize", partial(stdma.optimize, links, max_min)
    yield "one frame", partial(stdma.route, mesh, one_frame=True)
    yield "utility", partial(stdma.route, mesh, objective="proportional")


def watch(kind, solve):
    load, compiling = numba_internals.CodeFiles.load_overload, stdma.runtime.run.compiling

    def load_and_tell(self, signature, context):
        print(f"{kind}: {self._kernel.__name__}{signature}", flush=True)
        return load(self, signature, context)

    def compile_and_start_watching(*arguments):
        numba_internals.CodeFiles.load_overload = load  # The clock stands still meanwhile.
        is_compiled = compiling(*arguments)
        numba_internals.CodeFiles.load_overload = load_and_tell
        return is_compiled

    stdma.runtime.run.compiling = compile_and_start_watching
    solve(time_limit=float(sys.argv[1]) if sys.argv[1:] else 0.4)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for run in runs():
        if child := os.fork():
            assert os.waitpid(child, 0)[1] == 0, run[0]
        else:
            watch(*run)
            os._exit(0)
