"""Figures of models: forests from rows, causes, predictions, and subjects who change groups."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from survaccessor import SurvivalDataError
from survaccessor.datasets import load_lung, load_melanoma, load_rotterdam

LUNG = load_lung().surv(event=2)
MELANOMA = load_melanoma().surv("days", "status", censored=2)
PATIENTS = pd.DataFrame({"thick": [100, 500]}, index=["Ann", "Bob"])


def new_axes(n=1):
    return Figure().subplots(1, n)


def texts(ax):
    return [each.get_text() for each in ax.texts]


def lines(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def legend(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


def test_a_forest_keeps_a_bound_penalty(ax):
    model = LUNG(covariates="age + sex", penalty=0.3)
    model.plot(kind="forest", ax=ax)
    assert "Penalised\nhazard ratio" in texts(ax)
    assert texts(ax) == texts(model.cox().surv.plot(ax=new_axes()))


@pytest.mark.parametrize(
    ("covariates", "method"),
    [
        ("spline(age) + sex", "effects"),
        ("age * C(sex)", "effects"),
        (["age", "sex"], "cox"),
        ("log(age) + C(sex)", "cox"),
        ("sex + sex:log(time)", "cox"),
    ],
)
def test_a_forest_of_splines_or_interactions_shows_their_effects(ax, covariates, method):
    LUNG.plot(kind="forest", covariates=covariates, ax=ax)
    table = getattr(LUNG, method)(covariates=covariates)
    assert texts(ax) == texts(table.surv.plot(ax=new_axes()))


@pytest.mark.parametrize(
    ("model", "name"), [("cox", "Cause-specific"), ("fine-gray", "Subdistribution")]
)
def test_a_forest_names_its_cause_and_model(ax, model, name):
    MELANOMA(by="sex", model=model).plot(kind="forest", cause=1, ax=ax)
    assert ax.get_xlabel() == f"{name} hazard ratio for cause 1"


def test_penalised_ratios_share_their_decimals_and_have_ticks_on_both_sides(ax):
    table = LUNG.cox(covariates="age + sex + log(age) + I(age > 70)", penalty=0.3)
    table.assign(hazard_ratio=[1.0002, 0.74, 1.66, 1]).surv.plot(ax=ax)
    assert texts(ax)[-4:] == ["1.00", "0.74", "1.66", "1"]
    assert ax.get_xticks().min() < 1 < ax.get_xticks().max()


def test_incidences_are_annotated_with_the_subdistribution_ratio():
    # From cmprsk::crr.
    axes = MELANOMA.plot(
        kind="incidence", by="sex", strata="cause", annotate="hazard_ratio", ax=new_axes(2)
    )
    for ax, ratio in zip(axes, ["1.89 (1.13, 3.17)", "1.64 (0.58, 4.59)"], strict=True):
        [text] = texts(ax)
        assert "Subdistribution" in text
        assert ratio in text
    assert axes[1].get_ylim()[1] < axes[0].get_ylim()[1]


def test_the_axis_names_a_lone_cause_until_another_joins_it(ax):
    MELANOMA.plot(cause=1, ax=ax)
    assert ax.get_ylabel() == "Cumulative incidence of cause 1"
    MELANOMA.plot(cause=3, ax=ax)
    assert ax.get_ylabel() == "Cumulative incidence"
    ax.set_ylabel("Cumulative incidence of death")
    assert MELANOMA.plot(cause=1, ax=ax).get_ylabel() == "Cumulative incidence of death"


@pytest.mark.parametrize("note", [pd.DataFrame({"a": [1]}), [{"a": 1}], True])
def test_a_note_is_text(ax, note):
    with pytest.raises(SurvivalDataError, match="note= takes text"):
        LUNG.plot(note=note, ax=ax)


def test_the_adjustment_is_noted_once_or_not_at_all(ax):
    table = LUNG.adjusted_curve(by="sex", covariates="age")
    table.surv.plot(note=False, ax=ax)
    assert texts(ax) == []
    table.surv.plot(ax=ax)
    table.surv.plot(ax=ax)
    assert texts(ax) == ["Adjusted for age"]


def test_a_fitted_model_lays_each_groups_mean_prediction_over_its_curve(ax):
    model, lung = LUNG.fit_model(covariates="age + sex"), load_lung()
    LUNG.plot(by="sex", model=model, ax=ax)
    assert legend(ax) == ["1", "2", "Predicted"]
    for sex, line in zip([1, 2], lines(ax, "_fit"), strict=True):
        time, survival = line.get_xydata()[100]
        each = model.predict(lung[lung["sex"] == sex], at=time)["survival"]
        assert survival == pytest.approx(each.mean())
    with pytest.raises(SurvivalDataError, match=r"calibration\(model="):
        LUNG.plot(kind="calibration", model=model, at=365)
    with pytest.raises(SurvivalDataError, match="groups, causes or a landmark of its own"):
        LUNG.plot(model=LUNG.fit_model(by="sex"))


@pytest.mark.parametrize(
    ("n", "names"), [(1, ["3", "1"]), (2, ["Ann", "Bob", "Cause: 3", "Cause: 1"])]
)
def test_predicted_causes_keep_their_order_and_their_intervals(ax, n, names):
    table = MELANOMA.predict(new=PATIENTS[:n], covariates="thick", cause=[1, 3], at=[500, 2000])
    table.sort_values("cause", key=lambda x: -x.astype(int), kind="stable").surv.plot(ax=ax)
    assert legend(ax) == names
    assert len({line.get_color() for line in ax.lines}) == 2
    assert len(ax.collections) == 2 * n


@pytest.mark.parametrize("keywords", [{}, {"kind": "incidence"}, {"kind": "cumhaz"}])
def test_a_change_of_group_gets_no_censor_mark(ax, keywords):
    rows = pd.DataFrame(
        [
            (1, 0, 2, 0, "a"),
            (1, 2, 7, 0, "b"),
            (2, 0, 4, 0, "a"),
            (3, 0, 5, 1, "a"),
            (4, 0, 9, 1, "b"),
        ],
        columns=["subject", "start", "stop", "event", "group"],
    )
    rows.surv.plot(by="group", ax=ax, **keywords)
    assert [line.get_xdata().tolist() for line in lines(ax, "_censors")] == [[4], [7]]
    assert not lines(rows.surv.km(by="group").surv.plot(ax=new_axes()), "_censors")


def test_a_dose_response_curve_names_its_reference(ax):
    table = LUNG.effect_curve(of="age", covariates="age", at=[50, 60, 70], reference={"age": 60})
    table.surv.plot(ax=ax)
    assert legend(ax) == ["Reference: age = 60"]
    assert not (ax.get_xticks() % 1).any()


def test_the_residuals_of_a_rare_level_do_not_flatten_the_smooth(ax):
    women = load_rotterdam()
    women.surv.plot("dtime", "death", kind="schoenfeld", by="hormon", ax=ax)
    treated = women.query("death == 1")["hormon"].sum()
    assert texts(ax) == [f"{treated} of {women['death'].sum():,} residuals off the scale"]
    assert np.ptp(ax.get_ylim()) < 10


def test_a_martingale_plot_is_refused_with_the_figure_that_serves():
    with pytest.raises(SurvivalDataError, match=r"effect_curve\(of='x'"):
        LUNG.plot(kind="martingale")


def test_the_figure_of_a_table_names_its_cause_and_its_groups():
    model = MELANOMA(covariates="thick")
    labels = {
        "Cause-specific hazard ratio for cause 1": model.effects(cause=1),
        "Subdistribution hazard ratio for cause 3": model.fine_gray(cause=3),
        "Predicted risk of cause 3 by 2000 days": model.calibration(
            cause=3, at=2000, bins=2, folds=0
        ),
        "Hazard ratio, sex": LUNG.hazard_ratio(by="sex", breaks=[200]),
    }
    for label, table in labels.items():
        assert table.surv.plot(ax=new_axes()).get_xlabel() == label
