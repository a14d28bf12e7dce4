"""The plot of a calibration table."""

from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError
from survaccessor.plotting import plot_curves


def table(times=(5,), **keys):
    index = pd.MultiIndex.from_product([*keys.values(), times, [1, 2, 3]])
    frame = index.to_frame(index=False, name=[*keys, "time", "bin"]).assign(n=20, n_event=4)
    observed = frame["bin"] / 8
    interval = {"std_error": 0.04, "ci_lower": observed - 0.1, "ci_upper": observed + 0.1}
    return frame.assign(predicted=frame["bin"] / 10, observed=observed, **interval)


def lines(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_points_intervals_and_diagonal_on_square_axes():
    ax = table()[::-1].surv.plot(label="Cox")
    np.testing.assert_allclose(lines(ax, "Cox"), [[[0.1, 0.125], [0.2, 0.25], [0.3, 0.375]]])
    np.testing.assert_allclose(lines(ax, "_limits")[0][:2], [[0.1, 0.025], [0.1, 0.225]])
    x, y = lines(ax, "_diagonal")[0].T
    assert (x[0], x[-1]) == (0, 1)
    np.testing.assert_array_equal(x, y)
    assert ax.get_xlim() == ax.get_ylim() == (0, 0.5)
    assert ax.get_box_aspect() == 1
    assert ax.get_xlabel() == "Predicted risk of the event by time 5"
    assert not lines(table().surv.plot(ci=False), "_limits")


def test_times_get_colours_or_panels():
    names = ["By 1 year", "By 5 years"]
    assert legend(table([1, 5]).surv.plot(unit="years")) == names
    axes = table([1, 5]).surv.plot(strata="time", unit="years")
    assert [ax.get_title() for ax in axes] == names
    grouped = table([1, 5], arm=["$a$", "_b"])
    axes = grouped.surv.plot(unit="years")
    assert ([ax.get_title() for ax in axes], legend(axes[0])) == (names, ["$a$", "_b"])
    assert [ax.get_title() for ax in grouped.surv.plot(by="time")] == ["arm = $a$", "arm = _b"]
    assert len(legend(grouped.surv.plot(by=["arm", "time"]))) == 4


def test_after_csv_and_parquet():
    grouped = table(arm=["a", "b"])
    assert legend(pd.read_csv(StringIO(grouped.to_csv())).surv.plot()) == ["a", "b"]
    pytest.importorskip("pyarrow")
    assert legend(pd.read_parquet(BytesIO(grouped.to_parquet())).surv.plot()) == ["a", "b"]


def test_percent_serves_both_axes():
    ax = table().surv.plot(percent=True, xlim=(0, 60), xticks=20)
    assert ax.get_xlim() == ax.get_ylim() == (0, 0.6)
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        assert "40%" in [label.get_text() for label in labels]


def test_a_note_stands_in_a_panel_or_above_several():
    assert [text.get_text() for text in table().surv.plot(note="C = 0.7").texts] == ["C = 0.7"]
    figure = table([1, 5]).surv.plot(strata="time", note="C = 0.7")[0].figure
    assert [text.get_text() for text in figure.texts] == ["C = 0.7"]


def test_a_second_call_adds_to_the_first():
    ax = table().assign(ci_upper=0.9).surv.plot(label="Cox")
    table().surv.plot(label="Weibull", ax=ax)
    assert legend(ax) == ["Cox", "Weibull"]
    assert len(lines(ax, "_diagonal")) == 1
    assert ax.get_ylim()[1] > 0.9


REFUSED = {
    **dict.fromkeys(["risk_table", "median", "p_value", "censors", "logx", "per_stratum"], True),
    "band": "hall-wellner",
    "fit": "weibull",
    "cause": 1,
    "reference": "a",
    "annotate": "median",
    "covariates": "n",
    "panels": False,
    "conf_level": 0.5,
    "kind": "survival",
}


@pytest.mark.parametrize("keyword", REFUSED)
def test_other_keywords_are_refused_by_name(keyword):
    with pytest.raises(SurvivalDataError, match=keyword):
        table().surv.plot(**{keyword: REFUSED[keyword]})


def test_what_cannot_be_drawn():
    with pytest.raises(SurvivalDataError, match="same bin twice"):
        pd.concat([table(), table()]).surv.plot()
    with pytest.raises(SurvivalDataError, match=r"table of calibration\(\)"):
        pd.DataFrame({"time": [1, 2], "status": [1, 0]}).surv.plot(kind="calibration")
    metrics = table()[["time", "std_error", "ci_lower", "ci_upper"]].assign(
        metric="auc", estimate=1
    )
    for plot in (metrics.surv.plot, lambda: plot_curves(metrics)):
        with pytest.raises(SurvivalDataError, match=r"result of evaluate\(\)"):
            plot()


@pytest.mark.parametrize("key", ["survival", "cumhaz", "status"])
def test_a_key_that_would_disguise_the_table_is_refused(key):
    rows = pd.DataFrame({"days": [1, 2, 3], "died": [1, 0, 1], "p": 0.5, key: "a"})
    with pytest.raises(SurvivalDataError, match="Rename it"):
        rows.surv("days", "died").calibration(incidence="p", at=2, by=key)
