"""Runs the examples in the README and the docs, page by page, in a folder with `instances/`.

A page's `python` blocks share a namespace, and must print what an `output` block right after
them shows. Of `sh` and `console` blocks, the `stdma` commands and `cat > FILE <<END` are run.
A line `<!-- not run: REASON -->` above a block leaves it out.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import stdma
from stdma import plotting, scheduling, studies
from tests.cli.running import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "instances" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"^(?P<skip><!-- not run: .+? -->\n+)?```(?P<language>\w*)\n(?P<code>.*?)^```\n"
    r"(?:\n```output\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
STEP = re.compile(
    r"^(?:\$ )?(?:cat > (?P<file>\S+) <<END\n(?P<text>(?s:.*?))^END$|(?P<commands>stdma .*))",
    re.MULTILINE,
)


def examples(page):
    blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [b for b in blocks if b["language"] in ("python", "sh", "console") and not b["skip"]]


def run_shell(code):
    for step in STEP.finditer(code.replace("\\\n", " ")):
        if step["file"]:
            Path(step["file"]).write_text(step["text"], encoding="utf-8")
        else:
            for command in step["commands"].split(" | ")[0].split(" && "):
                run(*shlex.split(command, comments=True)[1:])


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda p: str(p.relative_to(ROOT)))
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in examples(page):
        if block["language"] != "python":
            run_shell(block["code"])
            continue
        lines_above = "\n" * block.string.count("\n", 0, block.start("code"))
        exec(compile(lines_above + block["code"], page, "exec"), namespace)
        printed = capsys.readouterr().out
        assert block["output"] in (None, printed)


@pytest.mark.parametrize("module", [stdma, plotting, scheduling, studies], ids=lambda m: m.__name__)
def test_the_reference_covers_every_public_name(module):
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(module.__all__) - set(re.findall(r"`(\w+)[`(]", reference)) == set()
