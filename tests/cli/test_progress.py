import io
import math
import sys

import pytest

from stdma.cli.display import console
from stdma.cli.display.progress import compilation_notice, watching
from stdma.cli.interrupts import StopRequest
from stdma.results import Progress
from tests.cli.running import THREE, start


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shown(monkeypatch):
    """Return what standard error shows of a run that reports at these seconds."""

    def show(moments, *, terminal, bound=90, note=None):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(sys, "stderr", screen := Terminal() if terminal else io.StringIO())
        with watching("length", 60, StopRequest()) as watch:
            for seconds in moments:
                watch(Progress(seconds=seconds, value=100, bound=bound))
            if note:
                console.note(note)
        return screen.getvalue()

    return show


@pytest.mark.parametrize("terminal", [True, False])
def test_a_short_run_shows_nothing(shown, terminal):
    assert shown([0.1, 0.5], terminal=terminal) == ""


def test_a_log_gets_a_plain_line_every_ten_seconds(shown):
    assert shown(range(25), terminal=False).splitlines() == [
        "10 s: length 100, bound 90, gap 10%",
        "20 s: length 100, bound 90, gap 10%",
    ]


def test_a_terminal_gets_a_live_line_and_its_cursor_back(shown):
    text = shown([1, 2], terminal=True, bound=math.inf)
    assert "2 s: length 100, no bound yet" in text
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")


def test_a_note_clears_the_live_line_first(shown):
    assert "\x1b[2KWarning\n" in shown([2], terminal=True, note="Warning")


def test_a_first_run_says_that_it_compiles(tmp_path):
    with start("schedule", THREE, env={"NUMBA_CACHE_DIR": str(tmp_path)}, text=True) as process:
        first = process.stderr.readline()
        process.kill()
    assert first == f"{compilation_notice(cached=True)}\n"


def test_the_notice_says_whether_it_will_recur():
    assert "happens once" in compilation_notice(cached=True)
    assert "on every run" in compilation_notice(cached=False)
