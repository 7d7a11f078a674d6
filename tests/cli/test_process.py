import os

import pytest

from tests.cli.running import start


def test_help_loads_no_numerical_library():
    process = start("schedule", "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    out, err = process.communicate()
    loaded = {line.rpartition("|")[2].strip() for line in err.decode().splitlines()}
    assert (process.returncode, b"--time-limit" in out, "typer" in loaded) == (0, True, True)
    assert not loaded & {"numpy", "numba", "scipy", "cvxpy", "matplotlib", "highspy"}


def test_help_keeps_whole_option_names_in_a_narrow_ascii_terminal():
    out, _ = start("route", "-h", env={"COLUMNS": "40", "PYTHONIOENCODING": "ascii"}).communicate()
    assert "--reference-loss-db" in out.decode("ascii")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
@pytest.mark.parametrize("arguments", [["--help"], ["generate"]])
def test_a_closed_pipe_is_no_error(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(*arguments, stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == (b"", 0)


def test_a_lingering_solver_does_not_hold_the_process():
    lingering = (
        "import threading\nthreading.Thread(target=threading.Event().wait, name='stdma').start()"
    )
    with start("--version", prelude=lingering) as process:
        try:
            assert process.communicate(timeout=60)[0].startswith(b"stdma ")
        finally:
            process.kill()
    assert process.returncode == 0
