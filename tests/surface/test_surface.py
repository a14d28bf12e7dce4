"""What a release offered stays. A line of its record is never edited to let a change pass."""

import inspect
import re
from pathlib import Path

import pytest

from survaccessor import SurvivalAccessor
from tests.support.methods import CALLS
from tests.surface.describe import surface

FOLDER = Path(__file__).parent
RECORDS = {
    path.stem: path.read_text(encoding="utf-8").splitlines() for path in FOLDER.glob("*.txt")
}


@pytest.fixture(scope="module")
def current():
    return list(surface())


def parts(line):
    """What a line is about, and its names, parameters or columns."""
    about, items = re.fullmatch(r"(.*? -> |[\w.]+: |[\w.]+\()(.*?)\)?", line).groups()
    return about, items.split(", ")


@pytest.mark.parametrize("release", RECORDS)
def test_nothing_released_is_lost_changed_or_reordered(current, release):
    now = dict(map(parts, current))
    for about, items in map(parts, RECORDS[release]):
        assert [item for item in now[about] if item in items] == items, about
        if "*" in items:  # a new positional or required parameter would break old calls
            added = [item for item in now[about] if item not in items]
            assert all("=" in item for item in added), about
            assert now[about].index("*") == items.index("*"), about


def test_everything_public_is_on_record(current):
    """After an addition: python -m tests.surface.describe > tests/surface/<next version>.txt"""
    assert current in RECORDS.values()


def test_the_shared_calls_cover_every_method():
    assert set(CALLS) == {name for name in dir(SurvivalAccessor) if name[0] != "_"}


@pytest.mark.parametrize("name", CALLS)
def test_a_docstring_names_every_keyword_and_has_an_example(name):
    method = getattr(SurvivalAccessor, name)
    described = ", ".join(re.findall(r"(?m)^(\w[\w, ]*) : ", method.__doc__)).split(", ")
    assert set(inspect.signature(method).parameters) - {"self", "style"} == set(described)
    assert all(part in method.__doc__ for part in ("Returns\n---", "Examples\n---", ">>> "))


def test_the_reference_names_every_method_keyword_and_column(current):
    words = set(
        re.findall(r"\w+", (FOLDER.parents[1] / "docs/reference.md").read_text(encoding="utf-8"))
    )
    lines = [line for line in current if not line.startswith(("load_", "__call__"))]
    names = {name for line in lines for name in re.findall(r"(?:^|[( ])([a-z]\w*)[(=:]", line)}
    assert names - words <= {"old", "sex", "age", "inst"}  # columns of the example
