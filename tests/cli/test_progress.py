import io
import math
import sys

import pytest
from rich.console import Console

import stdma.runtime.compiled
from stdma.cli.display import console
from stdma.cli.display.progress import announce_compilation, watching
from stdma.cli.interrupts import StopRequest
from stdma.results import Progress


def shown(monkeypatch, moments, *, terminal, bound=90):
    screen = Console(file=io.StringIO(), force_terminal=terminal, _environ={"TERM": "xterm"})
    monkeypatch.setattr(console, "err", lambda: screen)
    with watching("length", 60, StopRequest()) as watch:
        for seconds in moments:
            watch(Progress(seconds=seconds, value=100, bound=bound))
    return screen.file.getvalue()


@pytest.mark.parametrize("terminal", [True, False])
def test_a_short_run_shows_nothing(monkeypatch, terminal):
    assert shown(monkeypatch, [0.1, 0.5], terminal=terminal) == ""


def test_a_log_gets_a_plain_line_every_ten_seconds(monkeypatch):
    assert shown(monkeypatch, range(25), terminal=False).splitlines() == [
        "10 s: length 100, bound 90, gap 10%",
        "20 s: length 100, bound 90, gap 10%",
    ]


def test_a_terminal_gets_a_live_line_and_its_cursor_back(monkeypatch):
    text = shown(monkeypatch, [1, 2], terminal=True, bound=math.inf)
    assert "2 s: length 100, no bound yet" in text
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")


@pytest.mark.parametrize("first_run", [True, False])
def test_compilation_is_announced_once_on_a_first_run(monkeypatch, capsys, first_run):
    monkeypatch.setattr(stdma.runtime.compiled, "needs_compiling", lambda: first_run)
    announce_compilation.cache_clear()
    announce_compilation()
    announce_compilation()
    assert capsys.readouterr().err.count("Compiling") == first_run


@pytest.mark.parametrize(("folder", "promise"), [("cache", "happens once"), (None, "on every run")])
def test_the_announcement_says_whether_it_will_recur(monkeypatch, capsys, folder, promise):
    monkeypatch.setattr(stdma.runtime.compiled, "needs_compiling", lambda: True)
    monkeypatch.setattr(stdma.runtime.compiled, "cache_folder", lambda: folder)
    announce_compilation.cache_clear()
    announce_compilation()
    assert promise in capsys.readouterr().err


def test_a_note_clears_the_live_line_first(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with watching("length", 60, StopRequest()) as watch:
        watch(Progress(seconds=2, value=100, bound=90))
        console.note("Warning")
    assert "\x1b[2KWarning\n" in terminal.getvalue()
