import re
from importlib import import_module
from pathlib import Path

import pytest

from tests.compatibility.surface import MODULES, breaches, offered, promised, python_entries


def test_nothing_promised_is_lost_or_changed():
    assert breaches(promised(), offered()) == [], "These would break users' programs."


def test_everything_public_is_promised():
    new = sorted(offered() - promised())
    assert new == [], "To keep these for ever, run: python -m tests.compatibility.surface"


@pytest.mark.parametrize("module", MODULES)
def test_every_public_name_is_in_the_manual(module):
    page = (Path(__file__).parents[2] / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    assert set(import_module(module).__all__) <= set(re.findall(r"`(\w+)", page))


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        (lambda a, b=1, *, c=2, d=3: None, True),
        (lambda a, b=1, *, c=3: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, d=3, b=1, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, b=1: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_the_listing_tells_growth_from_breakage(later, compatible):
    earlier = set(python_entries("f", lambda a, b=1, *, c=2: None))
    assert (not breaches(earlier, set(python_entries("f", later)))) == compatible
