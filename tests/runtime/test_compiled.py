"""The cache of machine code, and compiling before the clock starts."""

import importlib.util
import re
from pathlib import Path

import numba
import numpy as np
import pytest

import stdma
from stdma.pricing.kernels import exact_search, local_search
from stdma.runtime import compiled
from stdma.runtime.compiled import CodeCache
from stdma.scheduling.kernels import ejection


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
    return cache.compile(module.double)


def test_a_missing_cache_folder_is_made_and_spares_the_next_compilation(package, tmp_path):
    cache, users_folder = CodeCache(package, [tmp_path / "not" / "yet"]), numba.config.CACHE_DIR
    assert cache.is_empty()
    assert new_kernel(cache, package)(2) == 4
    assert list((tmp_path / "not").rglob("*.nbc")) and not cache.is_empty()
    again = new_kernel(cache, package)
    assert again(3) == 6 and again.stats.cache_hits and not again.stats.cache_misses
    assert users_folder == numba.config.CACHE_DIR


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
    assert cache.is_empty() and not list(tmp_path.rglob("*.nbc"))


def test_compiling_is_noticed_once_and_loading_is_not(package):
    cache, notices = CodeCache(package, [package]), []
    new_kernel(cache, package)(2)
    compiled.on_compilation(lambda: notices.append("compiling"))
    loaded = new_kernel(cache, package)
    loaded.py_func.__module__ = "stdma.part"
    assert loaded(2) == 4 and not notices
    assert loaded(0.5) == 1 and loaded(1j) == 2j and notices == ["compiling"]


def test_each_warm_up_runs_once():
    runs = []
    warm_ups = [lambda: runs.append("a"), lambda: runs.append("b")]
    assert compiled.compiling(warm_ups[:1]) and compiled.compiling(warm_ups)
    assert runs == ["a", "b"] and not compiled.needs_compiling()


def test_no_kernel_is_compiled_again_while_the_clock_runs():
    network = stdma.generate("dense-i", links=70, seed=1, sinr_db="mixed")
    for scheme in ("sud", "pic", "sic"):
        stdma.schedule(network, scheme=scheme, threads=2, gap=0.1)
        stdma.activate(network, scheme=scheme, gap=0.9)
    for kernel in (
        local_search.pack,
        local_search.walk,
        exact_search.search_sets,
        ejection.serve_waiting,
    ):
        # Other tests may have compiled one more, for several channels.
        assert len({signature[:2] for signature in kernel.signatures}) == len(kernel.signatures)


def test_random_numbers_are_uniform():
    state = compiled.random_state(np.random.default_rng(0))
    with np.errstate(over="ignore"):
        numbers = [compiled.uniform.py_func(state) for _ in range(5000)]
    counts, _ = np.histogram(numbers, bins=10, range=(0, 1))
    assert counts.sum() == 5000 and counts.min() > 430


def test_a_damaged_cache_is_named_with_a_remedy():
    def load_truncated_file():
        raise EOFError

    with pytest.raises(stdma.SolverError, match="Delete that folder"):
        compiled.compiling([load_truncated_file])
