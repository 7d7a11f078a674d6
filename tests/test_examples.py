"""Runs the scripts in `examples/`, and compares them with what their index says."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def described(script):
    """Return the index's section on a script, as its prose and the lines that it shows."""
    index = (EXAMPLES / "README.md").read_text(encoding="utf-8")
    section = index.split(f"## [{script.name}]")[1]
    prose, shown, _ = re.split(r"```(?:output)?\n", section, maxsplit=2)
    return prose, shown.splitlines()


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_a_script_prints_and_writes_what_the_index_says(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")

    prose, shown = described(script)
    printed = [line.rstrip() for line in capsys.readouterr().out.splitlines()]
    assert [line for line in printed if line in shown] == shown
    written = {path.name for path in tmp_path.glob("[!.]*")}
    assert written == set(re.findall(r"`([\w-]+\.(?:csv|png|html))`", prose))
