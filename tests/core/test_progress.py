import io
import sys
from contextlib import suppress
from types import SimpleNamespace

import pytest

from survaccessor.core import progress
from survaccessor.core.progress import with_progress
from tests import reference


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves on by `tick` whenever it is read."""
    clock = SimpleNamespace(now=0, tick=0)

    def monotonic():
        clock.now += clock.tick
        return clock.now

    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=monotonic))
    return clock


@pytest.fixture(params=["tqdm", "plain"])
def shown(request, monkeypatch):
    """What a call writes to a stderr of the given kind, with and without tqdm."""
    if request.param == "tqdm":
        # Its monitor is a thread that would outlive the test.
        monkeypatch.setattr(pytest.importorskip("tqdm").tqdm, "monitor_interval", 0)
    else:
        monkeypatch.setitem(sys.modules, "tqdm", None)

    def shown(call, kind=Terminal):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", kind())
            call()
            return sys.stderr.getvalue()

    return shown


def work(clock, seconds=1, steps=10, label="working"):
    for _ in with_progress(range(steps), label):
        clock.now += seconds


def is_wiped(text):
    *_, last, blank, end = text.split("\r")
    return end == "" and blank.isspace() and len(blank) >= len(last.rstrip())


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_a_slow_loop_shows_progress_and_wipes_it(clock, shown, kind):
    text = shown(lambda: work(clock), kind)
    assert text.startswith("\rworking:  20%")
    assert is_wiped(text)


def test_a_log_file_gets_nothing(clock, shown):
    assert shown(lambda: work(clock), io.StringIO) == ""


@pytest.mark.parametrize(("seconds", "steps"), [(0.1, 10), (60, 1), (60, 0)])
def test_a_quick_loop_or_a_single_step_is_quiet(clock, shown, seconds, steps):
    assert shown(lambda: work(clock, seconds, steps)) == ""


def test_no_stderr_at_all(clock, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    clock.tick = 10
    assert list(with_progress("abc", "working")) == ["a", "b", "c"]


def test_only_the_outer_loop_is_shown(clock, shown):
    text = shown(lambda: [work(clock, label="inner") for _ in with_progress(range(3), "outer")])
    assert "outer" in text
    assert "inner" not in text


def test_an_interrupted_loop_is_wiped_and_the_next_is_shown(clock, shown):
    def interrupted():
        with suppress(KeyboardInterrupt):
            for step in with_progress(range(10), "working"):
                clock.now += 1
                if step == 5:
                    raise KeyboardInterrupt

    assert is_wiped(shown(interrupted))
    assert "working" in shown(lambda: work(clock))


@pytest.mark.parametrize("shown", ["plain"], indirect=True)
def test_the_plain_display_advances_without_flooding(clock, shown):
    text = shown(lambda: work(clock, seconds=0.001, steps=10_000))
    assert "50%" in text
    assert text.count("%") < 50


@pytest.mark.parametrize(
    "call",
    [
        lambda: reference.surv("larynx").pairwise_logrank(),
        lambda: reference.surv("lung").compare_quantiles(n_boot=10_000, seed=0),
        lambda: reference.surv("larynx").fit(),
        lambda: reference.surv("larynx").turnbull(),
        lambda: reference.surv("mixed_censoring").regress(
            "left", True, covariates="dose", dist="exponential"
        ),
    ],
    ids=["pairwise", "bootstrap", "fit", "turnbull", "regress"],
)
def test_long_comparisons_show_progress(clock, shown, call):
    clock.tick = 10
    assert "%" in shown(call)


class Logger:
    def write(self, text):
        raise AssertionError(f"a log got {text!r}")

    def flush(self):
        pass


def closed_file():
    (file := io.StringIO()).close()
    return file


@pytest.mark.parametrize("stderr", [Logger, closed_file])
def test_a_stderr_that_is_no_open_file_gets_no_progress(monkeypatch, clock, stderr):
    monkeypatch.setattr(sys, "stderr", stderr())
    work(clock)
    assert clock.now == 10
