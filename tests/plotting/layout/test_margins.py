"""Wherever a risk table is drawn, it stays under its ticks and no text overlaps or is cut off."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.support.figures import assert_tidy, melanoma, risk_table, simulated, table_names

LONG = "Pembrolizumab with chemotherapy, every three weeks"
NAMES = {
    "two": ["female", "male"],
    "long": [LONG, "Placebo"],
    "eight": [f"regimen {number}" for number in range(8)],
    "eight long": [f"{LONG} ({number})" for number in range(8)],
}


def draw(names, **options):
    rows = simulated(NAMES[names]).surv
    return rows.plot(by="group", risk_table=True, p_value=True, title="Title", **options)


@pytest.mark.parametrize("names", NAMES)
def test_own_figure_grows_and_keeps_its_curves_large(names):
    ax = draw(names)
    assert_tidy(ax.figure)
    assert table_names(ax) == sorted(NAMES[names])
    assert (ax.bbox.size / ax.figure.dpi > [5, 3]).all()


@pytest.mark.parametrize("names", ["long", "eight"])
def test_a_given_size_is_kept(names):
    figure = draw(names, figsize=(3.5, 3.5)).figure
    assert_tidy(figure)
    assert figure.get_size_inches().tolist() == [3.5, 3.5]


@pytest.mark.parametrize("layout", [None, "later", "tight", "constrained"])
def test_in_the_callers_grid(layout):
    figure, axes = plt.subplots(2, 2, figsize=(10, 8), layout=None if layout == "later" else layout)
    for ax, names in zip(axes.flat, ["eight", "long", "two"], strict=False):
        draw(names, ax=ax)
    if layout == "later":
        figure.tight_layout()
    assert_tidy(figure)
    assert figure.get_size_inches().tolist() == [10, 8]


def test_in_a_small_grid_the_table_is_the_key():
    figure, axes = plt.subplots(2, 2)
    for ax in axes.flat:
        assert draw("two", ax=ax).get_legend() is None
    assert_tidy(figure)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_in_subfigures(layout):
    figure = plt.figure(figsize=(10, 4.5), layout=layout)
    for part, names in zip(figure.subfigures(1, 2), ["long", "two"], strict=True):
        draw(names, ax=part.subplots())
    assert_tidy(figure)


@pytest.mark.parametrize(
    "saving",
    [{"format": "pdf"}, {"format": "svg"}, {"dpi": 250}, {"bbox_inches": "tight"}],
    ids=str,
)
def test_in_every_saved_form(ax, saving):
    assert_tidy(draw("two", ax=ax).figure, **saving)


def test_after_later_changes():
    ax = draw("two")
    ax.set_xlim(5, 21)
    ax.tick_params(axis="x", labelrotation=90, labelsize=16)
    ax.set_xlabel("Two\nlines")
    ax.figure.set_size_inches(5, 5)
    plt.tight_layout()
    assert_tidy(ax.figure)


def test_crowded_numbers_keep_to_every_other_tick(ax):
    rows = simulated(["a"]).assign(w=1_000_000)
    rows.surv.plot(weights="w", risk_table=True, xticks=np.arange(16), xlim=(0, 15), ax=ax)
    assert_tidy(ax.figure)
    numbers = risk_table(ax)["At risk"][0].split()
    assert [number == "_" for number in numbers] == [False, True] * 8


def test_panels():
    rows = simulated(NAMES["long"], n=30).assign(site=np.arange(60) % 5)
    axes = rows.surv.plot(by="group", strata="site", risk_table=True, p_value=True, title="Title")
    assert len(axes[0].figure.axes) == 5
    assert [bool(table_names(ax)) for ax in axes] == [True, False, False, True, False]
    assert_tidy(axes[0].figure)


def test_a_twin_axes_follows_the_room_made_for_the_table(ax):
    twin = melanoma().plot(risk_table=True, ax=ax).twinx()
    assert_tidy(ax.figure)
    assert twin.bbox.bounds == ax.bbox.bounds
