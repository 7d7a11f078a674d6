"""The cache of machine code, and compiling before the clock starts."""

import importlib.util
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

import stdma
from stdma.pricing.kernels import coupling, doll_search, local_search, open_set
from stdma.runtime import compiled
from stdma.scheduling.kernels import settling


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A package with one kernel, in a process that has compiled nothing."""
    kernels = tmp_path / "package" / "part" / "kernels"
    kernels.mkdir(parents=True)
    (kernels / "one.py").write_text("def double(x):\n    return 2 * x\n")
    (tmp_path / "package" / "runtime").mkdir()
    (tmp_path / "package" / "runtime" / "compiled.py").touch()
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "package" / "runtime" / "compiled.py"))
    monkeypatch.setattr(compiled, "cache_folder", compiled.cache_folder.__wrapped__)
    monkeypatch.setattr(compiled, "_warmed_up", set())
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "not" / "yet" / "there"))
    return tmp_path / "package"


def new_kernel(package):
    spec = importlib.util.spec_from_file_location("builtins", package / "part/kernels/one.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return compiled.kernel(module.double)


def make_read_only(monkeypatch, root):
    """File modes would not do, since they do not bind the superuser."""
    create = tempfile.TemporaryFile

    def refuse(dir):
        if Path(dir).is_relative_to(root):
            raise PermissionError(dir)
        return create(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)


def test_a_missing_cache_folder_is_made_and_spares_the_next_compilation(package, tmp_path):
    assert compiled.needs_compiling()
    assert new_kernel(package)(2) == 4
    assert list((tmp_path / "not").rglob("*.nbc")) and not compiled.needs_compiling()
    again = new_kernel(package)
    assert again(3) == 6 and again.stats.cache_hits and not again.stats.cache_misses
    assert numba.config.CACHE_DIR == ""


def test_an_edit_to_any_kernel_file_changes_the_folder(package):
    before = compiled.cache_folder()
    (package / "part" / "kernels" / "callee.py").write_text("LIMIT = 1\n")
    assert compiled.cache_folder() != before


def test_numbas_own_setting_comes_first(package, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    assert compiled.cache_folder().is_relative_to(tmp_path / "chosen")


def test_a_read_only_cache_folder_gives_way_to_the_package(package, tmp_path, monkeypatch):
    make_read_only(monkeypatch, tmp_path / "not")
    assert compiled.cache_folder().is_relative_to(package / "__pycache__")


def test_kernels_work_where_nothing_can_be_written(package, tmp_path, monkeypatch):
    make_read_only(monkeypatch, tmp_path)
    assert compiled.cache_folder() is None
    assert new_kernel(package)(2) == 4
    assert compiled.needs_compiling() and not list(tmp_path.rglob("*.nbc"))


def test_each_warm_up_runs_once(package):
    runs = []
    warm_ups = [lambda: runs.append("a"), lambda: runs.append("b")]
    assert compiled.compiling(warm_ups[:1]) and compiled.compiling(warm_ups)
    assert runs == ["a", "b"] and not compiled.needs_compiling()


def test_ctrl_c_during_compilation_gives_the_first_schedule(monkeypatch):
    monkeypatch.setattr(compiled, "_warmed_up", set())
    monkeypatch.setattr(compiled, "supervise", lambda *_, **__: stdma.StopReason.INTERRUPT)
    network = stdma.generate("dense-i", links=5)
    result = stdma.schedule(network)
    assert result.stopped_by == "interrupt"
    assert result.length == sum(link.demand for link in network.links)


def test_no_kernel_is_compiled_again_while_the_clock_runs():
    network = stdma.generate("dense-i", links=70, seed=1, sinr_db="mixed")
    for scheme in ("sud", "pic", "sic"):
        stdma.schedule(network, scheme=scheme, threads=2, gap=0.1)
        stdma.activate(network, scheme=scheme, gap=0.9)
    kernels = coupling.mark_stretches, coupling._copy_pairs, open_set.pack, local_search.climb
    for kernel in (*kernels, doll_search.search_dolls, settling.settle):
        assert len(kernel.signatures) == 1, kernel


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
