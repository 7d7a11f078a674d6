"""What users may rely on, as lines of text.

`python -m tests.compatibility.surface` adds what is new to the listing. It removes nothing.
"""

import inspect
import re
import sys
from dataclasses import fields, is_dataclass
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import get_args

from typer.main import get_command

from stdma.cli.app import application
from stdma.cli.exit_status import ExitStatus
from stdma.network import DATASETS
from stdma.network.builders import NetworkOptions
from stdma.network.builders.matrices import GainUnit
from stdma.network.schemes import SCHEMES
from stdma.pricing.ilp.registry import FORMULATIONS
from stdma.pricing.settings import PRICINGS
from stdma.routing import OBJECTIVES, ROUTINGS
from stdma.studies.grid import KEYS

LISTING = Path(__file__).with_name("surface.txt")
MODULES = ("stdma", "stdma.plotting", "stdma.scheduling", "stdma.studies")
WORDS = {
    "dataset": DATASETS,
    "formulation": FORMULATIONS,
    "gain unit": get_args(GainUnit),
    "objective": OBJECTIVES,
    "option of Network.from_*": NetworkOptions.__annotations__,
    "pricing": PRICINGS,
    "routing": ROUTINGS,
    "scheme": SCHEMES,
    "study key": KEYS,
}


def promised():
    return set(LISTING.read_text(encoding="utf-8").splitlines())


def offered():
    entries = set(command_entries("$ stdma", get_command(application())))
    entries |= {f"exit status {status.value}" for status in ExitStatus}
    entries |= {f"{kind}: {word}" for kind, words in WORDS.items() for word in words}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            entries.update(python_entries(f"{module.__name__}.{name}", getattr(module, name)))
    return entries


def breaches(old, new):
    """Return the entries that are gone, and the new requirements on calls that were valid."""

    def is_old(owner):
        return bool({owner, f"{owner}: function", f"{owner}: class"} & old)

    once = {entry.removesuffix(", repeatable") for entry in new}
    required = (entry for entry in once - old if "required" in entry)
    return sorted(old - new) + [e for e in required if is_old(re.split(r"\(| -| argument", e)[0])]


def python_entries(name, value):
    if not inspect.isclass(value):
        yield f"{name}: function"
        yield from _parameters(name, value)
        return
    yield f"{name}: class"
    if issubclass(value, Enum):
        yield from (f"{name}.{member.name} == {member.value!r}" for member in value)
    elif issubclass(value, Exception):
        yield from (f"{name}: caught as {base.__name__}" for base in value.__mro__[1:-2])
    else:
        yield from _members(name, value)


def _members(name, kind):
    stored = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    yield from _parameters(name, kind)
    for member, value in inspect.getmembers(kind):
        if member.startswith("_") and not (member == "__call__" and inspect.isfunction(value)):
            continue
        if callable(value):
            yield from python_entries(f"{name}.{member}", value)
        else:
            stored.append(member)
    yield from (f"{name}.{member}: attribute" for member in stored)


def _parameters(name, function):
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, p in enumerate(given, start=1):
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            kind = p.kind.description + ("" if p.kind == p.KEYWORD_ONLY else f" {place}")
            need = "required" if p.default is p.empty else f"default {p.default!r}"
            yield f"{name}({p.name}): {kind}, {need}"


def command_entries(name, command):
    yield name
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        need = "required" if p.required else f"default {p.default!r}"
        many = ", repeatable" if p.multiple or p.nargs != 1 else ""
        if p in arguments:
            yield f"{name} argument {arguments.index(p) + 1}: {need}{many}"
        else:
            kind = "switch" if p.is_flag else "takes a value"
            # What may be repeated may also be given once.
            yield from (f"{name} {flag}: {kind}, {need}{m}" for flag in p.opts for m in ("", many))
            yield from (f"{name} {flag}: undoes {p.opts[0]}" for flag in p.secondary_opts)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from command_entries(f"{name} {word}", subcommand)


if __name__ == "__main__":
    if broken := breaches(promised(), offered()):
        sys.exit("\n".join(["These would break users' programs:", *broken]))
    LISTING.write_text("\n".join(sorted(offered())) + "\n", encoding="utf-8")
