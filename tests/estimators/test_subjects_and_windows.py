"""Curves and their summaries with `id`, repeated events, `landmark` and `until`."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from survaccessor import SurvivalDataError, SurvivalWarning
from tests import reference
from tests.support.checks import assert_agrees
from tests.support.pasting import pasted, refusal

CALLS = {
    "km": {"at": [50, 200, 400], "band": "hall-wellner"},
    "nelson_aalen": {"at": [50, 200, 400]},
    "censoring_curve": {},
    "cuminc": {"at": [50, 200, 400]},
    "life_table": {"breaks": [0, 100, 250, 400]},
    "turnbull": {},
    "summary": {},
    "quantile": {"q": 0.25},
    "rmst": {"tau": 400},
    "residual_life": {"at": 200, "tau": 400},
    "compare_survival": {"at": 300, "method": "bootstrap", "seed": 1, "n_boot": 50},
    "compare_rmst": {"tau": 400},
    "compare_quantiles": {"q": 0.2, "seed": 1, "n_boot": 50},
    "compare_rates": {},
}


def call(rows, method, **options):
    return getattr(rows.surv(by="group", **options), method)(**CALLS[method])


@pytest.fixture
def lung():
    return reference.rows("lung")


@pytest.fixture
def split(lung):
    rows = lung.assign(id=lung.index, entry=0.0)
    cut = rows["time"] / 3
    return pd.concat([rows.assign(time=cut, status=0), rows.assign(entry=cut)], ignore_index=True)


@pytest.mark.parametrize("method", CALLS)
@pytest.mark.parametrize("window", [{}, {"landmark": 100, "until": 500}])
def test_split_rows_from_the_origin_are_the_subjects(lung, split, method, window):
    found = call(split, method, id="id", entry="entry", **window)
    assert_frame_equal(found, call(lung, method, **window))


def test_ipcw_stands_on_the_last_row_of_a_subject(lung, split):
    found = split.surv.ipcw(id="id", entry="entry", landmark=100, tau=400)
    assert found[: len(lung)].isna().all()
    expected = lung[lung["time"] > 100].surv.ipcw(tau=400).reindex(lung.index)
    assert_series_equal(found[len(lung) :].reset_index(drop=True), expected)


@pytest.mark.parametrize("method", ["censoring_curve", "life_table", "turnbull", "ipcw"])
def test_subjects_who_change_group_enter_late(method):
    heart = reference.rows("heart").surv(by="group", id="id", entry="entry")
    assert "entry" in refusal(getattr(heart, method))


def test_the_bootstrap_does_not_draw_parts_of_subjects():
    heart = reference.rows("heart").surv(by="group", id="id", entry="entry")
    assert "id=" in refusal(heart.compare_quantiles)


class TestWindow:
    @pytest.mark.parametrize(
        "method", [name for name in CALLS if name not in ("life_table", "summary", "compare_rates")]
    )
    def test_it_is_the_same_filter_by_hand(self, lung, method):
        by_hand = lung[lung["time"] > 100].assign(
            status=lambda d: d["status"] * (d["time"] <= 500),
            time=lambda d: d["time"].clip(upper=500),
        )
        assert_frame_equal(call(lung, method, landmark=100, until=500), call(by_hand, method))

    def test_time_at_risk_counts_from_the_landmark(self, lung):
        shifted = lung[lung["time"] > 100].assign(time=lambda d: d["time"] - 100).surv(by="group")
        study = lung.surv(by="group", landmark=100)
        assert_agrees(study.compare_rates(), shifted.compare_rates())
        assert_agrees(study.summary(), shifted.summary()[["n", "person_time"]])
        assert_agrees(study.rmst(tau=400), shifted.rmst(tau=300)[["rmst"]] + 100)
        for own, theirs in [
            ({}, {}),
            ({"width": 75}, {"width": 75}),
            ({"breaks": [0, 60, 250, 400]}, {"breaks": [0, 150, 300]}),
            ({"breaks": [250, 400]}, {"breaks": [0, 150, 300]}),
        ]:
            expected = shifted.life_table(**theirs)
            expected[["start", "end"]] += 100
            assert_frame_equal(study.life_table(**own), expected)

    @pytest.mark.parametrize(
        ("method", "options"),
        [
            ("rmst", {"tau": [100, 300]}),
            ("compare_rmst", {"tau": 50}),
            ("ipcw", {"tau": 50}),
            ("quantile", {"null": 50}),
            ("residual_life", {"at": [0, 200]}),
            ("residual_life", {"tau": 50, "at": 200}),
        ],
    )
    def test_times_that_mean_nothing_before_the_landmark_are_refused(self, lung, method, options):
        with pytest.raises(SurvivalDataError, match=f"{next(iter(options))}=.*landmark=100"):
            getattr(lung.surv(by="group", landmark=100), method)(**options)

    @pytest.mark.parametrize(
        "rows",
        [
            reference.rows("entry_after_gap"),
            reference.rows("entry_after_zero"),
            pd.DataFrame(
                {
                    "entry": [0, 1 / 3, 2 / 3, 2 / 3],
                    "time": [0.2, 0.5, 2, 3],
                    "status": [1, 0, 1, 0],
                }
            ),
        ],
    )
    def test_the_advised_landmark_settles_a_gap(self, rows):
        with pytest.warns(SurvivalWarning, match="still to enter") as caught:
            rows.surv.km(entry="entry")
        curve = rows.surv.km(entry="entry", **pasted(str(caught[0].message), "landmark"))
        assert curve["survival"].between(0, 1, inclusive="neither").any()


class TestRepeatedEvents:
    @pytest.fixture
    def cgd(self):
        return reference.rows("cgd")

    def test_nelson_aalen_is_the_mean_number_of_events(self, cgd):
        followed = cgd[cgd.groupby("id")["time"].transform("max") >= 200]
        events = followed["status"].where(followed["time"] <= 200, 0).groupby(followed["id"]).sum()
        table = followed.surv.nelson_aalen(id="id", entry="entry", at=200)
        std_error = events.std(ddof=0) / np.sqrt(len(events))
        assert_agrees(
            table, {"cumhaz": [events.mean()], "std_error": std_error, "survival": np.nan}
        )

    def test_the_mean_is_unknown_past_the_follow_up(self):
        rows = pd.DataFrame({"entry": range(800), "time": range(1, 801), "status": 1, "id": 0})
        table = rows.surv.nelson_aalen(id="id", entry="entry", robust=False, at=[800, 900])
        assert_agrees(table, {"cumhaz": [800, np.nan]})

    @pytest.mark.parametrize("robust", [None, False])
    @pytest.mark.parametrize(
        "method",
        [name for name in CALLS if name not in ("nelson_aalen", "compare_rates", "summary")],
    )
    def test_survival_is_refused(self, cgd, method, robust):
        assert "first event" in refusal(call, cgd, method, id="id", entry="entry", robust=robust)

    def test_the_advice_keeps_first_events(self, cgd):
        message = refusal(cgd.surv.km, id="id", entry="entry")
        first = eval(message.split("that is ")[1].rstrip("."), {"df": cgd})
        assert_frame_equal(first.sort_index(), cgd.drop_duplicates("id"))

    def test_rates_count_every_event(self, cgd):
        by_subject = cgd.groupby(["group", "id"]).agg({"status": "sum", "time": "max"})
        totals = by_subject.groupby("group").transform("sum")
        influence = by_subject["status"] / totals["status"] - by_subject["time"] / totals["time"]
        table = call(cgd, "compare_rates", id="id", entry="entry")
        assert_agrees(table, {"std_error": [np.linalg.norm(influence)]})
