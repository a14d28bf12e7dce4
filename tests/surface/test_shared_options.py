"""Every method with every shared option, bound and passed: it is honoured, or clearly refused.

An option is honoured if it gives what the same data give when written without it.
"""

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError
from survaccessor.datasets import load_lung
from tests.support.checks import doubtful_data
from tests.support.follow_up import censored_at, in_pieces
from tests.support.methods import CALLS
from tests.support.samples import repeated

LUNG = load_lung()
ROWS = LUNG[["time", "sex", "age"]].assign(status=LUNG["status"] - 1, weight=LUNG.index % 2 + 1)
START, LATE = pd.Timestamp("2020-01-01"), ROWS[ROWS["time"] > 30]
MODELS = {"fit", "compare_fits", "fitted_curve", "regress"}
COX = {"cox", "ph_test", "model_summary", "model_tests", "residuals", "predict", "subgroups"}
OF_CAUSES = {"cuminc", "gray_test", "fine_gray"}
PER_ROW = {"ipcw", "residuals", "predict"}
ENDS = START + pd.to_timedelta(ROWS["time"], "D")

# For each option: a frame that needs it, and the same data without it.
CASES = {
    "time": (ROWS.rename(columns={"time": "t"}), {"time": "t"}, ROWS),
    "status": (ROWS.rename(columns={"status": "dead"}), {"status": "dead"}, ROWS),
    "event": (ROWS.replace({"status": {0: 7}}), {"event": 1}, ROWS),
    "censored": (ROWS.replace({"status": {0: 7}}), {"censored": 7}, ROWS),
    "weights": (ROWS, {"weights": "weight"}, repeated(ROWS)),
    "counts": (
        ROWS.assign(d=ROWS["status"], c=1 - ROWS["status"]).drop(columns="status"),
        {"counts": ("d", "c")},
        ROWS,
    ),
    "origin": (
        ROWS.assign(time=ENDS),
        {"origin": START},
        ROWS,
    ),
    "unit": (ROWS.assign(time=pd.to_timedelta(ROWS["time"], "h")), {"unit": "hours"}, ROWS),
    "from_unit": (
        ROWS.assign(time=ROWS["time"] * 24),
        {"from_unit": "hours", "unit": "days"},
        ROWS,
    ),
    "as_of": (
        ROWS.assign(time=ENDS.where(ROWS["status"] == 1), seen=ENDS).drop(columns="status"),
        {"as_of": "seen", "origin": START},
        ROWS,
    ),
    "missing": (pd.concat([ROWS, ROWS[:1].assign(time=np.nan)]), {"missing": "drop"}, ROWS),
    "left, right": (
        ROWS.assign(l=ROWS["time"], r=ROWS["time"].where(ROWS["status"] == 1))[
            ["l", "r", "sex", "age"]
        ],
        {"left": "l", "right": "r"},
        ROWS,
    ),
}
REFUSED = {
    "counts": {"ipcw", "residuals", *OF_CAUSES},
    "entry": {"ipcw", "censoring_curve", "life_table", "turnbull", "gray_test", "fine_gray"},
    "left, right": set(CALLS) - MODELS - {"turnbull", "quantile", "plot"},
}


def outcome(frame, method, how="passed", own=(), **options):
    bound = frame.surv(by="sex")
    bound, options = (bound(**options), {}) if how == "bound" else (bound, options)
    result = getattr(bound, method)(**CALLS[method] | dict(own) | options)
    if method == "plot":
        shades = [
            path.vertices
            for ax in np.ravel(result)
            for c in ax.collections
            for path in c.get_paths()
        ]
        lines = [line.get_xydata() for ax in np.ravel(result) for line in ax.lines]
        return pd.DataFrame(np.concatenate(shades + lines))
    if method == "report":  # its labels name the unit and the window
        return result.reset_index(drop=True)
    return pd.DataFrame(result)


def of_each_subject(result, subjects=None):
    """A result with a value for each row, as one for each subject that has a value."""
    result = result.drop(columns="variance", errors="ignore").dropna()
    return result.groupby(result.index if subjects is None else subjects[result.index]).max()


def assert_refused(frame, method, how, options):
    # An option that is not in a method's signature is refused as Python does.
    with pytest.raises((SurvivalDataError, TypeError), match=next(iter(options))):
        outcome(frame, method, how, **options)


@pytest.mark.parametrize("how", ["bound", "passed"])
@pytest.mark.parametrize("method", CALLS)
class TestEachMethod:
    @pytest.mark.parametrize("option", CASES)
    def test_options_that_spell_the_data(self, method, how, option):
        frame, options, plain = CASES[option]
        if (method, how) == ("turnbull", "passed") and option in ("time", "status"):
            return assert_refused(frame, method, how, options)
        if option == "as_of" and method in OF_CAUSES:  # which need a status
            frame = frame.assign(status=ROWS["status"])
        if method in REFUSED.get(option, ()):
            return assert_refused(frame, method, how, options)
        result, expected = outcome(frame, method, how, **options), outcome(plain, method)
        if method in PER_ROW:
            result, expected = of_each_subject(result), of_each_subject(expected)
        if (method, option) == ("quantile", "left, right"):  # Turnbull's have no interval
            result, expected = result[["sex", "time"]], expected[["sex", "time"]]
        if (method, option) == ("plot", "left, right"):  # Turnbull's curve, not Kaplan-Meier's
            expected = outcome(plain.surv.turnbull(by="sex"), method)
        return pd.testing.assert_frame_equal(result, expected, rtol=1e-6, check_dtype=False)

    def test_entry(self, method, how):
        frame = LATE.assign(entry=LATE["time"] // 4)
        if method in REFUSED["entry"]:
            return assert_refused(frame, method, how, {"entry": "entry"})
        with doubtful_data():
            assert not outcome(frame, method, how, entry="entry").equals(outcome(frame, method))
        return None

    @pytest.mark.parametrize("options", [{"by": "old"}, {"strata": "old"}], ids=["by", "strata"])
    def test_groups(self, method, how, options):
        frame = ROWS.assign(old=ROWS.index % 3 == 0)
        assert not outcome(frame, method, how, **options).equals(outcome(frame, method))

    def test_conf_level_and_conf_type(self, method, how):
        usual = outcome(ROWS, method)
        has_limits = "ci_lower" in usual or method in ("plot", "report")
        assert outcome(ROWS, method, how, conf_level=0.5).equals(usual) != has_limits
        of_curves = {"survival", "uncensored", "incidence", "median_follow_up"}
        on_a_scale = not of_curves.isdisjoint(usual) or method in ("plot", "quantile", "report")
        assert outcome(ROWS, method, how, conf_type="plain").equals(usual) != on_a_scale


STUDY = ROWS.assign(
    id=np.arange(len(ROWS)), entry=0, sampling=np.random.default_rng(0).uniform(0.2, 5, len(ROWS))
)
SUBJECTS = {"id": "id", "entry": "entry"}
WEIGHTED_COUNTS = r"^(n|n_.*|cum_.*|person_time.*|observed|expected|robust_variance|loglik)$"
NOT_ROBUST = {
    "compare_fits",
    "compare_quantiles",
    "life_table",
    "turnbull",
    "odds_ratio",
    "gray_test",
    "fine_gray",
}
NEED_ROWS = {"ipcw", "regress"} | OF_CAUSES | COX
# These count the time at risk, so they must be told that it starts at the landmark.
OF_EXPOSURE = MODELS | {"summary", "compare_rates", "rates", "smooth_hazard"}


def assert_equal(result, expected):
    pd.testing.assert_frame_equal(result, expected, rtol=1e-6, check_dtype=False)


def drawn_window(seed):
    rng = np.random.default_rng(seed)
    return {"landmark": int(rng.integers(20, 90)), "until": int(rng.integers(400, 700))}


@pytest.mark.parametrize("method", CALLS)
class TestStudyData:
    @pytest.mark.parametrize(
        "options", [{}, {"weights": "sampling", "robust": True}, drawn_window(0)], ids=str
    )
    def test_splitting_rows_changes_nothing(self, method, options):
        pieces = in_pieces(STUDY, np.random.default_rng(len(method)))
        if "robust" in options and method in NOT_ROBUST:
            return assert_refused(pieces, method, "passed", {"robust": True} | SUBJECTS)
        with doubtful_data():
            result, expected = (outcome(f, method, **SUBJECTS, **options) for f in (pieces, STUDY))
        if method in PER_ROW:
            result, expected = of_each_subject(result, pieces["id"]), of_each_subject(expected)
        return assert_equal(result.reset_index(drop=True), expected.reset_index(drop=True))

    @pytest.mark.parametrize("how", ["bound", "passed"])
    def test_a_repeated_id_is_refused(self, method, how):
        assert_refused(pd.concat([STUDY, STUDY]), method, how, {"id": "id"})

    @pytest.mark.parametrize("factor", [1e-3, 40])
    def test_scaling_sampling_weights_changes_nothing(self, method, factor):
        options = {"robust": True, "weights": "sampling"}
        if method in NOT_ROBUST:
            return assert_refused(STUDY, method, "passed", options)
        scaled = STUDY.assign(sampling=STUDY["sampling"] * factor)
        result, expected = (outcome(f, method, **options) for f in (scaled, STUDY))
        if method == "report":  # without its rows of counts
            result, expected = (each.drop(index=[0, 1, 2, 7]) for each in (result, expected))
        totals = expected.filter(regex=WEIGHTED_COUNTS).columns
        assert_equal(result.drop(columns=totals), expected.drop(columns=totals))
        options["weights"] = "weight"
        as_frequencies = outcome(STUDY, method, **options | {"robust": False})
        has_no_variance = method in ("ipcw", "residuals")
        assert has_no_variance or not outcome(STUDY, method, **options).equals(as_frequencies)
        return None

    @pytest.mark.parametrize("how", ["bound", "passed"])
    def test_whole_weights_in_a_cluster_equal_repeated_rows(self, method, how):
        if method in NOT_ROBUST:
            return assert_refused(STUDY, method, how, {"cluster": "id"})
        result = outcome(repeated(STUDY), method, how, cluster="id")
        expected = outcome(STUDY, method, cluster="id", weights="weight")
        if method in PER_ROW:
            assert_equal(of_each_subject(result), of_each_subject(expected))
        else:
            assert_equal(result, expected)
        plain = outcome(repeated(STUDY), method)
        if method not in ("plot", "report", "ipcw", "residuals"):
            assert (result["variance"] == "robust").all()
        for name in {"std_error", "p_value", 1} & set(plain):
            assert not result[name].equals(plain[name])
        return None

    @pytest.mark.parametrize(("how", "seed"), [("bound", 1), ("passed", 2)])
    def test_until_equals_censoring_by_hand(self, method, how, seed):
        until = drawn_window(seed)["until"]
        with doubtful_data():
            result = outcome(ROWS, method, how, until=until)
            assert_equal(result, outcome(censored_at(ROWS, until), method))

    @pytest.mark.parametrize(("how", "seed"), [("bound", 1), ("passed", 2)])
    def test_landmark_equals_the_filter_by_hand(self, method, how, seed):
        landmark = drawn_window(seed)["landmark"]
        own = {
            "life_table": {"breaks": [landmark, 200, 400]},
            "rates": {"breaks": [landmark, 200, 400]},
            "fitted_curve": {"at": [landmark, 300]},
        }.get(method, {})
        result = outcome(ROWS, method, how, own, landmark=landmark)
        survivors = ROWS[ROWS["time"] > landmark].assign(entry=landmark)
        expected = outcome(
            survivors, method, **own | ({"entry": "entry"} if method in OF_EXPOSURE else {})
        )
        if method in PER_ROW:
            result = result.loc[survivors.index]
        if method == "summary":  # which delayed entry leaves unknown
            expected["median_follow_up"] = outcome(survivors, method)["median_follow_up"]
        if method == "plot":  # which starts at the landmark
            expected[0] = expected[0].clip(lower=landmark)
        if method == "life_table":  # without the interval before the landmark
            expected = expected[expected["start"] >= landmark].reset_index(drop=True)
        if method == "compare_fits":  # the moments are conditional on the landmark
            result, expected = (
                x.drop(columns=["mean", "variance", "median"]) for x in (result, expected)
            )
        if method == "fitted_curve":
            expected["survival"] /= expected.groupby("sex")["survival"].transform("first")
            result, expected = (x[["time", "survival", "hazard"]] for x in (result, expected))
        assert_equal(result, expected)

    @pytest.mark.parametrize("keywords", [["landmark"], ["until"], ["landmark", "until"]], ids=str)
    def test_a_window_on_a_table_equals_that_on_the_rows(self, method, keywords):
        window = {keyword: drawn_window(len(method))[keyword] for keyword in keywords}
        table = ROWS.surv.km(by="sex")
        if method in NEED_ROWS:
            with pytest.raises(SurvivalDataError, match="needs the rows"):
                outcome(table, method, **window)
            return
        with doubtful_data():
            expected = outcome(ROWS, method, **window)
            assert_equal(outcome(table, method, **window), expected)
            assert_equal(outcome(ROWS.surv.counts(by="sex", **window), method), expected)
