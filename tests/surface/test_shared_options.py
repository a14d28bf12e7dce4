"""Every method with every shared option, bound and passed: it is honoured, or clearly refused.

An option is honoured if it gives what the same data give when written without it.
"""

from functools import cache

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
START = pd.Timestamp("2020-01-01")
# km is kaplan_meier, and split, which returns rows, has tests of its own at the end.
METHODS = [name for name in CALLS if name not in ("km", "split")]
MODELS = {"fit", "compare_fits", "fitted_curve", "regress"}
COX = {"cox", "ph_test", "model_summary", "model_tests", "residuals", "predict", "subgroups"}
COX |= {"fit_model", "adjusted_curve", "effects", "effect_curve"}
JUDGES = {"evaluate", "calibration"}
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
    "entry": {"ipcw", "censoring_curve", "life_table", "turnbull", "gray_test", "fine_gray"}
    | JUDGES,
    "left, right": set(CALLS) - MODELS - {"turnbull", "quantile", "plot"},
}


def outcome(frame, method, how="passed", own=(), **options):
    bound = frame.surv(by="sex")
    bound, options = (bound(**options), {}) if how == "bound" else (bound, options)
    result = getattr(bound, method)(**CALLS[method] | dict(own) | options)
    if method == "fit_model":
        return result.coefficients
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


def assert_equal(result, expected):
    pd.testing.assert_frame_equal(result, expected, rtol=1e-6, check_dtype=False)


def assert_same_columns(result, expected):
    """`result` has the columns of `expected` with their values, whatever its index."""
    assert_equal(result[expected.columns].reset_index(drop=True), expected.reset_index(drop=True))


def points(drawn):
    """The distinct points of a plot, in order."""
    return drawn.round(9).drop_duplicates().sort_values([0, 1])


@cache
def usual(method):
    return outcome(ROWS, method)


def cut_in_two(rows):
    """Long rows end censored and enter again, at a time that their sex's table has already."""
    rows, at = rows.assign(entry=0), rows["sex"].map({1: 163, 2: 310})
    long = rows["time"] > at
    before, after = rows.assign(time=at, status=0), rows.assign(entry=at)
    return pd.concat([rows[~long], before[long], after[long]])


# Without id=, these take the two pieces of a row for two subjects.
OF_SUBJECTS = ["n", "n_reference", "n_censor", "median_follow_up", "concordance_se", "bic"]
BOOTSTRAPPED = ["std_error", "ci_lower", "ci_upper", "p_value"]
SITES = ROWS.assign(site=(ROWS.index % 3 == 0).astype(int))
# These estimate each group from its own rows; the next, each stratum.
WITHIN_GROUPS = (
    MODELS
    | JUDGES
    | {
        *("counts", "kaplan_meier", "nelson_aalen", "censoring_curve", "life_table", "quantile"),
        *(
            "summary",
            "rmst",
            "residual_life",
            "ipcw",
            "rates",
            "smooth_hazard",
            "cuminc",
            "turnbull",
        ),
    }
)
WITHIN_STRATA = WITHIN_GROUPS | {
    *("compare_survival", "compare_rmst", "compare_quantiles", "compare_rates", "plot")
}
# In place of the defaults that depend on the rows of all groups.
FIXED_TIMES = {
    "rmst": {"tau": 500},
    "compare_rmst": {"tau": 500},
    "residual_life": {"tau": 500},
    "rates": {"breaks": [0, 200, 500]},
    "fitted_curve": {"at": [100, 500]},
}
# What a second stratum with the same information multiplies each column by.
DOUBLED = {
    "fleming_harrington": {"statistic": 2},
    "gray_test": {"statistic": 2},
    "ph_test": {"statistic": 2},
    "max_combo": {"z": 2**0.5},
    "fine_gray": {"coef": 1, "std_error": 0.5**0.5},
    "predict": {"survival": 1},
}


def each_site_alone(method, **options):
    own = FIXED_TIMES.get(method, {})
    parts = {site: outcome(rows, method, **own, **options) for site, rows in SITES.groupby("site")}
    if method in ("plot", "ipcw"):  # which have no keys
        return pd.concat(parts.values()).sort_index()
    return pd.concat(part.assign(site=site) for site, part in parts.items())


@pytest.mark.parametrize("how", ["bound", "passed"])
@pytest.mark.parametrize("method", METHODS)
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
        result = outcome(frame, method, how, **options)
        expected = usual(method) if plain is ROWS else outcome(plain, method)
        if method in PER_ROW:
            result, expected = of_each_subject(result), of_each_subject(expected)
        if (method, option) == ("quantile", "left, right"):  # Turnbull's have no interval
            result, expected = result[["sex", "time"]], expected[["sex", "time"]]
        if (method, option) == ("plot", "left, right"):  # Turnbull's curve, not Kaplan-Meier's
            expected = outcome(plain.surv.turnbull(by="sex"), method)
        return assert_equal(result, expected)

    def test_entry_joins_the_pieces_of_a_row(self, method, how):
        pieces = cut_in_two(ROWS)
        if method in REFUSED["entry"]:
            return assert_refused(pieces, method, how, {"entry": "entry"})
        if method == "adjusted_curve":  # which averages over subjects, so must know whose they are
            result = outcome(pieces.assign(id=pieces.index), method, how, entry="entry", id="id")
            return assert_equal(result, usual(method))
        own = {"censors": False} if method == "plot" else {}
        result = outcome(pieces, method, how, own, entry="entry")
        expected = outcome(ROWS, method, **own) if own else usual(method)
        if "n_enter" in result:  # which has a row for the entries at 0
            result = result[result["time"] > 0]
        if method in PER_ROW:  # residuals add up, and each piece has the row's prediction
            result = result.groupby(level=0).agg("sum" if method == "residuals" else "first")
        if method == "plot":
            result, expected = points(result), points(expected)
        if method == "report":  # without its counts of subjects
            result, expected = result[3:], expected[3:]
        if method == "compare_quantiles":  # the bootstrap draws pieces
            expected = expected.drop(columns=BOOTSTRAPPED)
        return assert_same_columns(result, expected.drop(columns=OF_SUBJECTS, errors="ignore"))

    def test_by_replaces_the_bound_groups(self, method, how):
        own = FIXED_TIMES.get(method, {})
        result = outcome(SITES, method, how, own, by="site")
        if method in WITHIN_GROUPS:
            assert_same_columns(result, each_site_alone(method, by=[]))
        else:
            expected = outcome(SITES.assign(sex=SITES["site"]), method, **own)
            expected = expected.replace({"sex": "site", "sex[1]": "site[1]"})
            expected = expected.rename(columns={"sex": "site"})
            assert_equal(result.rename_axis(columns=None), expected.rename_axis(columns=None))

    def test_strata(self, method, how):
        if method == "adjusted_curve":  # which averages over them
            twice = pd.concat([ROWS.assign(site=0), ROWS.assign(site=1)])
            result, expected = outcome(twice, method, how, strata="site"), usual(method)
            assert set(result["adjusted_for"]) == {"age, site"}
            halved = expected[["survival", "std_error"]] * [1, 0.5**0.5]
            return assert_same_columns(result, halved)
        if method in DOUBLED:
            # Only ph_test pools the times of the strata, for its g(t).
            slower = ROWS.assign(site=1, time=ROWS["time"] * (1 if method == "ph_test" else 3))
            twice = pd.concat([ROWS.assign(site=0), slower])
            factors = pd.Series(DOUBLED[method])
            expected = usual(method)[factors.index] * factors
            result = outcome(twice, method, how, strata="site")
            return assert_same_columns(result[: len(expected)], expected)
        result = outcome(SITES, method, how, FIXED_TIMES.get(method, {}), strata="site")
        if method in WITHIN_STRATA:
            expected = each_site_alone(method)
        else:  # one site after the other, so that they are never at risk together
            start = SITES["site"] * 2000
            apart = SITES.assign(entry=start, time=SITES["time"] + start)
            with doubtful_data():
                expected = outcome(apart, method, entry="entry")
        if method == "plot":
            result, expected = points(result), points(expected)
        if method == "compare_quantiles":  # the strata share one stream of random numbers
            expected = expected.drop(columns=BOOTSTRAPPED)
        if method == "report":  # only its hazard ratio and test are stratified
            expected = pd.concat([usual(method)[:-2], expected[-2:]])
        return assert_same_columns(result, expected)

    def test_conf_level_and_conf_type(self, method, how):
        plain = usual(method)
        has_limits = "ci_lower" in plain or method in ("plot", "report")
        assert outcome(ROWS, method, how, conf_level=0.5).equals(plain) != has_limits
        of_curves = {"survival", "uncensored", "incidence", "median_follow_up", "predicted"}
        on_a_scale = not of_curves.isdisjoint(plain) or method in ("plot", "quantile", "report")
        assert outcome(ROWS, method, how, conf_type="plain").equals(plain) != on_a_scale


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
NEED_ROWS = {"ipcw", "regress"} | JUDGES | OF_CAUSES | COX
# These count the time at risk, so they must be told that it starts at the landmark.
OF_EXPOSURE = MODELS | {"summary", "compare_rates", "rates", "smooth_hazard"}


def drawn_window(seed):
    rng = np.random.default_rng(seed)
    return {"landmark": int(rng.integers(20, 90)), "until": int(rng.integers(400, 700))}


@pytest.mark.parametrize("method", METHODS)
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


@pytest.mark.parametrize("how", ["bound", "passed"])
class TestSplit:
    @pytest.mark.parametrize("option", CASES)
    def test_options_that_spell_the_data(self, how, option):
        frame, options, _ = CASES[option]
        if option in ("weights", "counts", "left, right"):
            return assert_refused(frame, "split", how, options)
        result, expected = outcome(frame, "split", how, **options), usual("split")
        return assert_same_columns(result, expected.drop(columns="weight"))

    @pytest.mark.parametrize("options", [{"cluster": "id"}, {"robust": True}, {"id": "sex"}])
    def test_refused_options(self, how, options):
        assert_refused(STUDY, "split", how, options)

    @pytest.mark.parametrize("options", [{}, drawn_window(0)], ids=str)
    def test_subjects_entry_and_windows_are_in_the_rows(self, how, options):
        pieces = in_pieces(STUDY, np.random.default_rng(0))
        rows = outcome(pieces, "split", how, **SUBJECTS, **options)
        expected = STUDY.surv.km(by="sex", at=[100, 400], **options)
        assert_same_columns(rows.surv.km(by="sex", at=[100, 400]), expected)

    def test_options_of_estimates_change_nothing(self, how):
        options = {"strata": "weight", "conf_level": 0.5, "conf_type": "plain"}
        assert_equal(outcome(ROWS, "split", how, **options), usual("split"))
