import inspect
import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest
import typer

import stdma
from stdma.cli.app import application
from stdma.cli.reading import NetworkSource
from tests.cli.running import run

COMMANDS = typer.main.get_command(application()).commands
DOCS = Path(__file__).parents[2] / "docs"
MANUAL = "".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md"))


def test_version():
    assert run("--version").stdout == f"stdma {stdma.__version__}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_option_and_its_examples_parse(name):
    command, shown = COMMANDS[name], run(name, "--help").stdout
    for parameter in command.params:
        assert parameter.help
        assert all(option in shown for option in parameter.opts if option.startswith("-"))
    examples = re.findall(rf"^ +stdma {name}\b(.*)", command.help, re.MULTILINE)
    assert examples or name == "sweep"
    for example in examples:
        assert command.make_context(name, shlex.split(example)).args == []


@pytest.mark.parametrize("name", COMMANDS)
def test_the_manual_names_every_option(name):
    options = {one for parameter in COMMANDS[name].params for one in parameter.opts if "--" in one}
    assert options - set(re.findall(r"--[a-z-]+", MANUAL)) == set()


def test_every_way_to_read_a_network_has_an_option():
    _, *keywords = inspect.signature(stdma.read_network).parameters
    assert {field.name for field in fields(NetworkSource)} == {"network", *keywords}
