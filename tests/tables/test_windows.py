"""`landmark` and `until` on whole tables give what they give on the rows."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests.support.checks import doubtful_data
from tests.support.follow_up import visits
from tests.support.pasting import pasted, refusal

LUNG = load_lung().surv(event=2, unit="days")
DESIGNS = {
    "plain": {},
    "entry": {"entry": "entry"},
    "fractions": {"entry": "entry", "weights": lambda d: d["weight"] / 3, "robust": False},
    "changing weights": {"entry": "entry", "id": "id", "weights": "weight"},
    "recurrent": {"entry": "entry", "id": "id", "robust": False},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(8))
def test_a_window_on_a_table_equals_that_on_the_rows(design, seed):
    rng = np.random.default_rng(seed)
    rows = visits(rng, n=12, recurrent=design == "recurrent").surv(by="arm", **DESIGNS[design])
    landmark = rng.integers(0, 12) / 2
    until = landmark + rng.integers(1, 20) / 2
    for window in {"landmark": landmark}, {"until": until}, {"landmark": landmark, "until": until}:
        with doubtful_data():
            result, expected = rows.counts().surv.counts(**window), rows.counts(**window)
        assert_frame_equal(result, expected, rtol=1e-12)
        assert result.attrs["surv"].get("landmark") == window.get("landmark")


@pytest.mark.parametrize(
    "summary",
    [
        lambda: LUNG.counts().surv.summary(landmark=180),
        lambda: LUNG.km(by="sex").surv.summary(by=[], landmark="180 days"),
        lambda: LUNG.counts().query("time > 180").surv.summary(landmark=180),
        lambda: LUNG.km().query("time > 180").surv.summary(landmark=180),
        lambda: LUNG.km(landmark=180).surv.summary(),
        lambda: LUNG.counts(landmark=90).surv.km(landmark=180).surv.counts().surv.summary(),
    ],
)
def test_person_time_counts_from_the_landmark(summary):
    assert summary()["person_time"].tolist() == [33_717]


def test_parquet_keeps_the_landmark_and_csv_needs_it_again(tmp_path):
    table, expected = LUNG.km(landmark=180), LUNG.fit(landmark=180)
    table.to_parquet(tmp_path / "km.parquet")
    table.to_csv(tmp_path / "km.csv", index=False)
    assert_frame_equal(pd.read_parquet(tmp_path / "km.parquet").surv.fit(), expected)
    assert_frame_equal(pd.read_csv(tmp_path / "km.csv").surv.fit(landmark=180), expected)


def test_times_that_differ_by_rounding_are_at_the_edge():
    rows = pd.DataFrame({"time": [0.1 + 0.2, 0.5, 0.1 * 7, 0.9], "status": 1})
    table = rows.surv.counts().surv.counts(landmark=0.3, until=0.7)
    assert (table["n_event"].tolist(), table["n_censor"].tolist()) == ([1, 1], [0, 1])


def test_a_group_that_ends_before_the_landmark_is_left_out():
    with doubtful_data():
        result = LUNG.counts(by="sex").surv.km(landmark=970)
        assert_frame_equal(result, LUNG.km(by="sex", landmark=970))


def test_the_advice_for_a_cut_table_can_be_pasted():
    counts, km = (table.query("time > 180").surv for table in (LUNG.counts(), LUNG.km()))
    with pytest.warns(SurvivalWarning) as caught:
        counts.summary()
    for table, message in (counts, str(caught[0].message)), (km, refusal(km.summary)):
        fix = pasted(message, "landmark")
        assert fix == {"landmark": 181}
        assert_frame_equal(table.summary(**fix), LUNG.summary(**fix))


def test_windows_that_a_table_cannot_give():
    assert "landmark=180" in refusal(LUNG.km(landmark=180).surv.summary, landmark=90)
    assert "until=" in refusal(LUNG.km(landmark=180).surv.summary, until=90)
    assert "landmark=" in refusal(LUNG.km().surv.summary, landmark=2000)
    for table in LUNG.km(at=[100, 400]), LUNG.life_table(), LUNG.km(robust=True):
        for keyword in ("landmark", "until"):
            assert f"{keyword}=" in refusal(table.surv.plot, **{keyword: 200})
