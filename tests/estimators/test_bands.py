import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from survaccessor import SurvivalDataError
from survaccessor.estimators.bands import equal_precision, hall_wellner
from tests import reference
from tests.support import slow, slow_summaries
from tests.support.checks import CI, CONF_TYPES, COUNTS, assert_agrees, doubtful_data, printed
from tests.support.samples import TEN, groups, observed
from tests.support.strategies import bind, cohorts

CONSTANTS = {"hall-wellner": hall_wellner, "equal-precision": equal_precision}
BAND = ["band_lower", "band_upper"]
LEVELS = [0.5, 0.8, 0.99, 0.999]


def test_published_constants():
    k = hall_wellner(np.array([0, 0, 0.2, 0]), np.array([0.1, 0.6, 0.6, 1]), 0.95)
    c = equal_precision(np.array([0.02, 0.1, 0.2]), np.array([0.6, 0.6, 0.98]), 0.95)
    assert k.tolist() == printed("0.6825 1.3211 1.3191 1.3581")
    assert c.tolist() == printed("3.0468 2.8826 3.1149")


@pytest.mark.parametrize("band", CONSTANTS)
def test_constants_are_within_a_last_digit_of_the_tables(band):
    tables = reference.table("band_constants").query("case == @band")
    for level, table in tables.groupby("level"):
        result = CONSTANTS[band](table["a_low"].to_numpy(), table["a_high"].to_numpy(), level)
        np.testing.assert_allclose(result, table["constant"], rtol=0, atol=1e-4)


@pytest.mark.parametrize("level", LEVELS)
def test_hall_wellner_constant_has_its_level(level):
    low = np.array([0, 0, 0.003, 0.05, 0.3, 0.49, 0.7, 0.9])
    high = np.array([0.01, 0.83, 0.997, 0.4, 1, 0.51, 0.95, 1])
    constants = hall_wellner(low, high, level)
    levels = list(map(slow_summaries.bridge_stays_within, constants, low, high))
    np.testing.assert_allclose(levels, level, rtol=1e-9)


@pytest.mark.parametrize("level", LEVELS)
def test_hall_wellner_constant_is_kolmogorovs_over_everything_and_normal_at_a_point(level):
    result = hall_wellner(np.array([0, 0.2]), np.array([1, 0.2]), level)
    expected = [stats.kstwobign.ppf(level), 0.4 * stats.norm.ppf(0.5 + level / 2)]
    np.testing.assert_allclose(result, expected, rtol=1e-9)


@pytest.mark.parametrize("level", LEVELS)
def test_equal_precision_constant_solves_miller_and_siegmunds_equation(level):
    ranges = [(1e-6, 1 - 1e-6), (0.01, 0.3), (0.45, 0.55)]
    expected = [slow_summaries.equal_precision(*ends, level) for ends in ranges]
    np.testing.assert_allclose(equal_precision(*np.transpose(ranges), level), expected, rtol=1e-9)


@pytest.mark.parametrize("case", reference.cases("bands"))
def test_agrees_with_km_ci_up_to_its_interpolated_constant(case):
    answers = reference.table("bands").query("case == @case")
    for (band, conf_type), r in answers.groupby(["band", "conf_type"]):
        at = r["time"].tolist()
        options = {"band": band, "conf_type": conf_type, "band_range": (at[0], at[-1])}
        result = reference.rows(case).surv.km(at=at, **options)
        scale = np.vectorize(slow_summaries.TRANSFORMS[conf_type][0])
        centre = scale(result[["survival"]].to_numpy())
        ratio = (scale(result[BAND].to_numpy()) - centre) / (scale(r[BAND].to_numpy()) - centre)
        clipped = r[BAND].to_numpy() < 0  # km.ci lets a plain band go below 0
        assert (result[BAND].to_numpy()[clipped] == 0).all()
        np.testing.assert_allclose(ratio[~clipped], ratio[0, 0], rtol=1e-9)
        # km.ci reads its constant between the entries of a table with steps of 0.02.
        assert ratio[0, 0] == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("conf_type", CONF_TYPES)
@pytest.mark.parametrize("band", CONSTANTS)
def test_each_scale_equals_the_slow_version(band, conf_type):
    rows = observed(TEN)
    result = rows.surv.km(band=band, conf_type=conf_type)
    assert list(result) == [*COUNTS, "survival", *CI, *BAND]
    assert_agrees(result, rows.surv.km(conf_type=conf_type))
    assert_agrees(result, slow_summaries.bands(rows, band, conf_type, 0.95))


@pytest.mark.parametrize("band", CONSTANTS)
@settings(max_examples=settings().max_examples * 3 // 5)
@given(
    rows=cohorts(scales=[1]),
    conf_type=st.sampled_from(CONF_TYPES),
    conf_level=st.sampled_from([0.8, 0.97]),
    band_range=st.sampled_from([None, (0, 20), (1.5, 5), (3, 6.5)]),
    at=st.sampled_from([None, [0, 1.2, 1.7, 3, 5.5, 8]]),
)
def test_equals_the_slow_version(rows, band, conf_type, conf_level, band_range, at):
    options = {"band": band, "conf_type": conf_type, "conf_level": conf_level}
    options |= {"band_range": band_range, "at": at}
    with doubtful_data():
        result = bind(rows).km(**options)
    assert_agrees(result, slow.per_group(slow_summaries.bands, rows, **options))


@pytest.mark.parametrize("band", CONSTANTS)
def test_the_band_follows_the_variance(band):
    expected = slow_summaries.bands(observed(TEN), band, "log-log", 0.95, variance="aalen")
    assert_agrees(observed(TEN).surv.km(band=band, variance="aalen"), expected)


@pytest.mark.parametrize("band", CONSTANTS)
def test_the_default_range_is_the_event_times_strictly_between_zero_and_one(band):
    result = groups(a="1+ 2 3+ 4 5+ 6", b="1+ 2+", c="1").surv.km(by="group", band=band)
    assert result.dropna(subset=BAND, how="all")["time"].tolist() == [2, 3, 4]


@pytest.mark.parametrize("band", CONSTANTS)
def test_a_wider_range_is_one_at_one_and_missing_at_zero(band):
    rows = observed("1+ 2 3+ 4 5+ 6")
    result = rows.surv.km(band=band, band_range=(0, 9))
    np.testing.assert_array_equal(result.loc[[0, 5], BAND], [[1, 1], [np.nan, np.nan]])
    assert_agrees(result, slow_summaries.bands(rows, band, "log-log", 0.95, (0, 9)))


@pytest.mark.parametrize(
    "options",
    [{"band": "nair"}, {"band_range": (2, 9)}, {"band": "hall-wellner", "band_range": (9, 2)}],
    ids=str,
)
def test_wrong_options_are_refused(options):
    with pytest.raises(SurvivalDataError, match="band"):
        observed(TEN).surv.km(**options)
