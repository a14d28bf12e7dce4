"""Rates per person-time, and the smooth hazard."""

import numpy as np
import pandas as pd
import pytest

from tests import reference
from tests.support import jackknife
from tests.support.checks import assert_agrees, doubtful_data
from tests.support.pasting import refusal
from tests.support.samples import observed
from tests.support.strategies import bind


class TestRates:
    @pytest.mark.parametrize("case", reference.cases("rates"))
    def test_they_equal_pyears_and_the_poisson_test(self, case):
        expected = reference.answers("rates", case)
        breaks = np.union1d(expected["start"], expected["end"])
        assert_agrees(reference.surv(case).rates(breaks=breaks), expected)

    def test_one_band_by_default(self):
        found = observed("0 2 3+ 5").surv.rates(per=100)
        assert_agrees(
            found, {"start": [0], "end": 5, "n_event": 3, "rate": 30, "std_error": 10 * 3**0.5}
        )

    def test_wald_intervals(self):
        s, z = observed("0 2 3+ 5").surv, 1.959963984540054
        factor, margin = np.exp(z / 3**0.5), z * 3**0.5 / 10
        assert_agrees(
            s.rates(interval="log"), {"ci_lower": [0.3 / factor], "ci_upper": 0.3 * factor}
        )
        assert_agrees(s.rates(interval="plain"), {"ci_lower": [0], "ci_upper": 0.3 + margin})
        for interval in "log", "plain":
            empty = s.rates(width=2, interval=interval)[1:2]
            assert_agrees(empty, {"ci_lower": [0], "ci_upper": np.nan})
        with doubtful_data():
            robust = s.rates(robust=True, interval="plain")
        assert_agrees(robust, {"ci_upper": 0.3 + z * robust["std_error"]})

    def test_bands_hold_their_ends_and_lose_no_follow_up(self):
        s = observed("0 2 3+ 5").surv
        bands = {"start": [0, 2, 4], "n_event": [2, 0, 1], "person_time": [6, 3, 1]}
        assert_agrees(s.rates(width=2), bands | {"end": [2, 4, 6]})
        assert_agrees(s.rates(breaks=[2, 4]), bands | {"end": [2, 4, np.inf]})
        assert_agrees(s.rates(width=2)[1:2], {"ci_lower": [0], "ci_upper": -np.log(0.025) / 3})
        assert_agrees(s.rates(breaks=[0, 5, 9]), {"person_time": [10, 0], "rate": [0.3, np.nan]})
        assert_agrees(s.rates(width=2, landmark=1), {"start": [1, 2, 4], "person_time": [3, 3, 1]})

    def test_ages_start_where_a_group_is_followed(self):
        s = observed("0.6 0.9+ 1.2", entry=[0.3, 0.4, 1]).surv(entry="entry")
        expected = {"end": [0.6, 0.9, 1.2], "n_event": [1, 0, 1], "person_time": [0.5, 0.3, 0.2]}
        assert_agrees(s.rates(width=0.3), expected)

    @pytest.mark.parametrize(
        ("keywords", "named"),
        [
            ({"per": 0}, "per="),
            ({"interval": "wald"}, "'exact'"),
            ({"width": 1e-9}, "larger width="),
            ({"breaks": [2, 1]}, "increase"),
        ],
    )
    def test_refusals(self, keywords, named):
        assert named in refusal(observed("1 2").surv.rates, **keywords)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("rate", lambda s: s.rates(breaks=[0, 2.5, 5, 30])),
        ("hazard", lambda s: s.smooth_hazard(at=[0, 1, 3, 6], bandwidth=2.5)),
    ],
)
def test_robust_variance_equals_the_jackknife(name, call):
    rows = reference.rows("study_repeated").assign(cluster=lambda d: d["id"] % 7)

    def table(rows):
        return call(bind(rows, id="id", cluster="cluster", robust=True))

    with doubtful_data():
        expected = jackknife.std_errors(lambda moved: table(moved)[name], rows)
        np.testing.assert_allclose(table(rows)["std_error"], expected, rtol=1e-5)


def followed(lifetimes, end):
    return pd.DataFrame({"time": np.minimum(lifetimes, end), "status": lifetimes <= end})


class TestSmoothHazard:
    @pytest.mark.parametrize(
        ("case", "at", "bandwidth", "rtol"),
        [
            ("lung", [100, 300], 50, 1e-9),
            ("lung", [250, 400], 200, 1e-3),
            ("channing", [950, 1000], 40, 1e-9),
        ],
    )
    def test_inside_it_is_the_kernel_sum_up_to_binning(self, case, at, bandwidth, rtol):
        s = reference.surv(case)(by=[])
        jumps = s.nelson_aalen().query("n_event > 0")
        u = np.subtract.outer(at, jumps["time"].to_numpy()) / bandwidth
        kernel = 0.75 * np.maximum(1 - u**2, 0) / bandwidth
        hazard, std_error = (
            kernel @ jumps["hazard"],
            np.sqrt(kernel**2 @ (jumps["hazard"] / jumps["n_risk"])),
        )
        expected = {"hazard": hazard, "std_error": std_error, "bandwidth": bandwidth}
        expected["ci_upper"] = hazard * np.exp(1.959963984540054 * std_error / hazard)
        assert_agrees(s.smooth_hazard(at=at, bandwidth=bandwidth), expected, rtol)

    @pytest.mark.parametrize("rounded", [np.positive, np.ceil, np.floor])
    @pytest.mark.parametrize("entry", [None, 5])
    def test_a_constant_hazard_stays_flat_at_both_ends(self, rounded, entry):
        lifetimes = rounded(20 * -np.log1p(-(np.arange(100_000) + 0.5) / 100_000))
        rows = followed(lifetimes, 24)
        rows = rows if entry is None else rows.query("time > 5").assign(entry=entry)
        found = bind(rows).smooth_hazard()
        assert found["time"].iloc[[0, -1]].tolist() == [entry or 0, 24]
        true = 0.05 if rounded is np.positive else -np.expm1(-0.05)
        np.testing.assert_allclose(found["hazard"], true, rtol=0.005)

    def test_it_shows_a_bathtub(self):
        rng = np.random.default_rng(0)
        lifetimes = np.minimum(60 * rng.weibull(0.5, 20_000), 10 * rng.weibull(5, 20_000))
        found = followed(lifetimes, 20).surv.smooth_hazard().set_index("time")["hazard"]
        true = 0.5 / np.sqrt(60 * found.index[15:]) + 0.5 * (found.index[15:] / 10) ** 4
        np.testing.assert_allclose(found.iloc[15:], true, rtol=0.2)
        assert min(found.iloc[[0, -1]]) > 4 * found.min()

    def test_groups_are_apart_and_end_with_their_follow_up(self):
        s, rows = reference.surv("lung"), reference.rows("lung")
        alone = pd.concat(part.surv.smooth_hazard() for _, part in rows.groupby("group"))
        assert_agrees(s.smooth_hazard(), alone)
        assert s.smooth_hazard(at=1000)["hazard"].isna().tolist() == [True, False]
        assert observed("1+ 2+ 9+").surv.smooth_hazard(at=1)["hazard"].item() == 0
