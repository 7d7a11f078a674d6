"""The cache of machine code, and compiling before the clock starts."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from filelock import FileLock

import stdma
from stdma.runtime import code_cache, compiled, numba_internals
from stdma.runtime.code_cache import CodeCache


@pytest.fixture
def package(tmp_path):
    """A package in which one kernel file imports a second, and a third stands apart."""
    kernels = tmp_path / "package" / "part" / "kernels"
    kernels.mkdir(parents=True)
    imports = '"""\nfrom stdma.part.kernels.callee import LIMIT\n"""\n'
    (kernels / "one.py").write_text(f"{imports}def double(x):\n    return 2 * x\n")
    (kernels / "callee.py").write_text("from stdma.part.kernels.deep import LIMIT\n")
    for name in ("deep", "apart"):
        (kernels / f"{name}.py").write_text("LIMIT = 1\n")
    return tmp_path / "package"


def new_kernel(cache, package):
    spec = importlib.util.spec_from_file_location("builtins", package / "part/kernels/one.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    kernel = numba.njit(module.double)
    cache.keep(kernel)
    return kernel


def test_a_missing_cache_folder_is_made_and_spares_the_next_compilation(package, tmp_path):
    cache = CodeCache(package, [tmp_path / "not" / "yet"])
    assert new_kernel(cache, package)(2) == 4
    assert list((tmp_path / "not").rglob("*.nbc"))
    again = new_kernel(cache, package)
    assert again(3) == 6 and again.stats.cache_hits and not again.stats.cache_misses


def test_a_damaged_file_is_compiled_again(package):
    cache = CodeCache(package, [package])
    new_kernel(cache, package)(2)
    (file,) = package.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:-100] + bytes(100))
    again, third = new_kernel(cache, package), new_kernel(cache, package)
    assert again(3) == 6 and again.stats.cache_misses
    assert third(3) == 6 and third.stats.cache_hits


def test_a_warm_up_whose_kernel_is_locked_waits_for_the_others(package):
    cache, order = CodeCache(package, [package]), []
    new_kernel(cache, package)(2)
    (file,) = package.rglob("*.nbc")
    file.unlink()
    (lock := FileLock(f"{file}.lock")).acquire()
    kernel = new_kernel(cache, package)
    code_cache.share_work([lambda: order.append(kernel(2)), lambda: order.append(lock.release())])
    assert order == [None, 4]


@pytest.mark.parametrize(
    ("edited", "text", "is_stale"),
    [("deep", "LIMIT = 2", True), ("apart", "LIMIT = 2", False), ("apart", "@implements", False)],
)
def test_an_edit_to_what_a_kernel_can_call_changes_its_folder(package, edited, text, is_stale):
    def folder():
        return CodeCache(package, [package]).folder(package / "part/kernels/one.py")

    before = folder()
    (package / f"part/kernels/{edited}.py").write_text(text)
    assert (folder() != before) == is_stale


def test_an_implementation_counts_as_a_callee_of_whoever_can_call_a_generic_function(package):
    (package / "part/kernels/deep.py").write_text("@generic")
    before = CodeCache(package, [package]).folder(package / "part/kernels/one.py")
    (package / "part/kernels/apart.py").write_text("@implements")
    assert CodeCache(package, [package]).folder(package / "part/kernels/one.py") != before


def test_kernel_files_import_each_other_only_in_the_way_that_the_cache_follows():
    for file in Path(stdma.__file__).parent.glob("**/kernels/*.py"):
        assert not re.search(r"^(import stdma|from \.| +from stdma)", file.read_text(), re.M), file


def test_a_folder_that_cannot_be_written_gives_way_to_the_next(package, tmp_path):
    (tmp_path / "file").touch()
    assert CodeCache(package, ["", tmp_path / "file", package]).root.is_relative_to(package)


def test_kernels_work_where_nothing_can_be_written(package, tmp_path):
    (tmp_path / "file").touch()
    cache = CodeCache(package, [tmp_path / "file"])
    assert cache.root is None and new_kernel(cache, package)(2) == 4
    assert not list(tmp_path.rglob("*.nbc"))


def test_compiling_is_noticed_once_and_loading_is_not(package):
    cache, notices = CodeCache(package, [package]), []
    new_kernel(cache, package)(2)
    code_cache.on_compilation(lambda: notices.append("compiling"))
    loaded = new_kernel(cache, package)
    assert code_cache.compiling([lambda: loaded(2)]) and not notices
    assert code_cache.compiling([lambda: loaded(0.5)]) and code_cache.compiling(
        [lambda: loaded(1j)]
    )
    assert notices == ["compiling"]


def test_each_warm_up_runs_once():
    runs = []
    warm_ups = [lambda: runs.append("a"), lambda: runs.append("b")]
    assert code_cache.compiling(warm_ups[:1]) and code_cache.compiling(warm_ups)
    assert runs == ["a", "b"]


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Each run needs a process of its own.")
def test_no_kernel_is_compiled_or_loaded_while_the_clock_runs():
    assert python("-m", "tests.runtime.on_the_clock").splitlines() == []


def test_the_kernels_run_in_plain_python():
    script = """
import dataclasses, stdma
network = stdma.generate("dense-n", links=6, seed=1)
modes = [stdma.Mode("slow", sinr_db=-6), stdma.Mode("fast", sinr_db=3, rate=2)]
for keys in ({}, {"modes": modes}, {"min_power_dbm": 0}, {"channels": 2}):
    for scheme in ("sud", "sic"):
        print(stdma.schedule(dataclasses.replace(network, **keys), scheme=scheme).length)
"""
    assert python("-W", "error", "-c", script, NUMBA_DISABLE_JIT="1") == python("-c", script)


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (numba.njit(lambda: 0), "_cache compile get_call_template targetctx py_func"),
        (numba_internals.compiler.CompileResult, "_rebuild _reduce _replace entry_point"),
        (numba_internals.compiler.Compiler, "compile_extra"),
        (numba_internals.compiler.Flags, "no_compile no_cpython_wrapper"),
        (numba_internals.codegen.JITCodeLibrary, "_optimize_final_module _finalize_final_module"),
        (numba_internals.codegen.JITCPUCodegen, "magic_tuple"),
        (numba_internals.cgutils, "gep_inbounds alloca_once_value false_bit"),
    ],
)
def test_numba_has_the_internals_that_we_assume(owner, names):
    assert [name for name in names.split() if not hasattr(owner, name)] == []


def test_only_one_module_uses_the_internals_of_numba():
    files = Path(stdma.__file__).parent.rglob("*.py")
    users = [file.name for file in files if re.search(r"numba\.(core|cpython)", file.read_text())]
    assert users == ["numba_internals.py"]


def test_on_an_untested_numba_routines_compile_plainly_and_failures_name_a_version(monkeypatch):
    monkeypatch.setattr(numba_internals, "IS_TESTED", False)
    double = compiled.routine(lambda x: 2 * x)
    assert double(2) == numba.njit(lambda x: double(x))(2) == 4
    with pytest.raises(stdma.SolverError, match=r"pip install 'numba==0\.\d+"):
        code_cache.compiling([lambda: double.no_such_internal])


def test_random_numbers_are_uniform():
    state = compiled.random_state(np.random.default_rng(0))
    draw = numba.njit(lambda state: compiled.uniform(state))
    numbers = [draw(state) for _ in range(5000)]
    counts, _ = np.histogram(numbers, bins=10, range=(0, 1))
    assert counts.sum() == 5000 and counts.min() > 430


def test_a_cache_that_cannot_be_read_is_named_with_a_remedy():
    def load_forbidden_file():
        raise PermissionError

    with pytest.raises(stdma.SolverError, match="Delete that folder"):
        code_cache.compiling([load_forbidden_file])
