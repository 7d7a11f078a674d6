"""Run the command line in this process, or as a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from stdma.cli.app import application

INSTANCES = Path(__file__).parents[2] / "instances"
THREE = INSTANCES / "three-links.json"
MESH = INSTANCES / "mesh.json"
MODES = INSTANCES / "modes.json"


def run(*arguments, status=0):
    words = list(map(str, arguments))
    done = CliRunner().invoke(application(words), words, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def run_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def prose(text):
    """Return the text without its wrapping and alignment."""
    return " ".join(text.split())


def start(*arguments, prelude="", env=(), **streams):
    """Start `stdma`, after running the Python code `prelude`."""
    program = (
        ["-c", f"{prelude}\nfrom stdma.cli import main\nmain()"] if prelude else ["-m", "stdma"]
    )
    return subprocess.Popen(
        [sys.executable, *program, *map(str, arguments)],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams},
        env=os.environ | dict(env),
    )
