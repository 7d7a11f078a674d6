"""Checks the docs' links, and runs their examples, page by page, in a folder with `instances/`.

A page's `python` blocks share a namespace, and must print what an `output` block right after
them shows. Of `sh` and `console` blocks, the `stdma` commands and `cat > FILE <<END` are run.
An `output` block after them must match what the last one prints, except for what may vary.
A line `<!-- not run: REASON -->` above a block leaves it out.
"""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import stdma
from stdma import plotting, scheduling, studies
from tests.cli.running import run

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
FOLDERS = (".", "docs/**", "examples", "instances")
PAGES = sorted(page for folder in FOLDERS for page in ROOT.glob(f"{folder}/*.md"))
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
    """Run the commands, and return what the last one prints."""
    printed = ""
    for step in STEP.finditer(code.replace("\\\n", " ")):
        if step["file"]:
            Path(step["file"]).write_text(step["text"], encoding="utf-8")
        else:
            for command in step["commands"].split(" | ")[0].split(" && "):
                printed = run(*shlex.split(command, comments=True)[1:]).stdout
    return printed


def steady(summary):
    """Return a summary without its time, and without what differs among optimal schedules."""
    lines = [line for line in summary.splitlines() if not re.search("[█▒]{2}", line)]
    return [re.sub(r"[\d.]+ s,|least margin [\d.]+", "", line).rstrip() for line in lines]


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """Return the anchors that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def local_links(page):
    """Return the file and the anchor of each link within the repository."""
    targets = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in targets]


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda p: str(p.relative_to(ROOT)))
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in examples(page):
        if block["language"] != "python":
            printed = run_shell(block["code"])
            assert block["output"] is None or steady(block["output"]) == steady(printed)
            continue
        lines_above = "\n" * block.string.count("\n", 0, block.start("code"))
        exec(compile(lines_above + block["code"], page, "exec"), namespace)
        printed = capsys.readouterr().out
        assert block["output"] in (None, printed)


def test_the_readme_shows_what_its_first_command_prints(monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = list(BLOCK.finditer(README.read_text(encoding="utf-8")))
    printed = run_shell(blocks[0]["code"].rpartition(".venv/bin/")[2])
    shown = next(block["code"] for block in blocks if block["language"] == "text")
    assert steady(shown) == steady(printed)


def test_the_readme_lists_every_page_and_extra():
    assert set(PAGES) - {file for file, _ in local_links(README)} == {README}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    named = set(re.findall(r"`(\w+)`", prose(README)))
    assert set(project["optional-dependencies"]) - named == set()


def test_links_lead_to_files_and_headings():
    broken = [
        f"{page.name}: {file.name}#{anchor}"
        for page in PAGES
        for file, anchor in local_links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_citation_has_this_version():
    assert f"\nversion: {stdma.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("module", [stdma, plotting, scheduling, studies], ids=lambda m: m.__name__)
def test_the_reference_covers_every_public_name(module):
    reference = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    assert set(module.__all__) - set(re.findall(r"`(\w+)[`(]", reference)) == set()
