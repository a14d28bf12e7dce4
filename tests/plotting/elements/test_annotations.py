"""The block of statistics and notes: what it says, and that it touches nothing."""

from io import BytesIO

import numpy as np
import pytest

from survaccessor.datasets import load_colon, load_mgus2
from survaccessor.plotting import plot_curves
from tests.support.figures import assert_tidy, labelled, table_names, table_texts, visible_ticks
from tests.support.pasting import refusal

ARMS = {"Obs": "Observation", "Lev+5FU": "Levamisole + fluorouracil"}
DEATHS = load_colon().query("etype == 2 and rx != 'Lev'").replace({"rx": ARMS})
TRIAL = DEATHS.surv(by="rx", strata="node4", from_unit="days", unit="months")
STATISTICS = {"p_value": True, "annotate": ["hazard_ratio", "median"], "reference": "Observation"}


def figure_of_trial(**options):
    return TRIAL.plot(**{"panels": False, "risk_table": "{n_risk} ({cum_censor})"} | options)


def assert_touches_nothing(ax):
    ax.figure.draw_without_rendering()
    [block] = ax.texts
    box = block.get_window_extent()
    if ax.get_legend():
        assert not box.overlaps(ax.get_legend().get_window_extent())
    if box.y0 < ax.bbox.y1:
        for line in (each for each in ax.lines if each.get_linestyle() != "None"):
            path = line.get_transform().transform_path(line.get_path())
            assert not path.intersects_bbox(box, filled=False), line.get_label()


def test_the_block_agrees_with_the_report():
    table = TRIAL.report(reference="Observation")
    text = figure_of_trial(note="Cut-off: $1 and $2", **STATISTICS).texts[0]
    lines = [line.strip() for line in text.get_text().splitlines()]
    treated = ARMS["Lev+5FU"]
    medians = table.loc["Median, months (95% CI)"]
    assert [line.split("  ") for line in lines[:-1]] == [
        ["Median, months", "Hazard ratio"],
        ["Events/n", "(95% CI)", "(95% CI)"],
        [treated, "123/304", medians[treated], table[treated].iloc[-2]],
        ["Observation", "168/315", medians["Observation"], "Reference"],
        [f"Log-rank p = {table[treated].iloc[-1]}"],
        ["Hazard ratio and test stratified by node4"],
    ]
    assert lines[-1] == "Cut-off: $1 and $2"
    assert not text.get_parse_math()


@pytest.mark.parametrize(
    ("kind", "figsize"),
    [("survival", (3.5, 3)), ("survival", (7.2, 5)), ("failure", (3.5, 3)), ("failure", (5, 4))],
)
def test_the_block_touches_nothing_also_after_a_zoom(figsize, kind):
    ax = figure_of_trial(kind=kind, median=True, figsize=figsize, title="Deaths", **STATISTICS)
    for xlim in None, (0, 36), (40, 100):
        ax.set_xlim(xlim)
        assert_touches_nothing(ax)
        assert_tidy(ax.figure)


@pytest.mark.parametrize(
    "saving",
    [*({"dpi": dpi} for dpi in (72, 110, 120, 300)), {"format": "pdf"}, {"format": "svg"}],
    ids=str,
)
@pytest.mark.parametrize("annotate", ["hazard_ratio", ["hazard_ratio", "median"]], ids=str)
def test_the_block_fits_one_column_at_any_resolution(saving, annotate):
    ax = figure_of_trial(risk_table=True, figsize=(3.5, 3.2), **STATISTICS | {"annotate": annotate})
    assert_tidy(ax.figure, **saving)


def test_a_place_can_be_chosen():
    ax = figure_of_trial(note="Note", annotate_loc="lower right")
    ax.figure.savefig(BytesIO())
    centre = ax.transAxes.inverted().transform(ax.texts[0].get_window_extent()).mean(axis=0)
    assert centre[0] > 0.8 > 0.2 > centre[1]


def test_each_panel_can_show_its_own_statistics():
    axes = TRIAL.plot(per_stratum=True, annotate="hazard_ratio", reference="Observation")
    ratios = TRIAL.hazard_ratio(per_stratum=True, reference="Observation")["hazard_ratio"]
    assert all(f"  {x:.2f} (" in ax.texts[0].get_text() for ax, x in zip(axes, ratios, strict=True))


def test_a_template_takes_one_line_for_each_group():
    ax = figure_of_trial(xticks=60, risk_title="No. at risk (censored)")
    assert visible_ticks(ax) == [0, 60]
    assert table_names(ax) == ["No. at risk (censored)", *sorted(ARMS.values())]
    cells = [text for text in table_texts(ax) if text.get_ha() == "center"]
    assert [text.get_text() for text in cells] == ["304 (0)", "187 (6)", "315 (0)", "160 (6)"]


@pytest.mark.parametrize("template", ["{n}", "{n_risk.real}", "{n_risk:>9}", "{0}", "{n_risk!r}"])
def test_a_template_takes_nothing_but_the_three_names(template):
    assert "{cum_event}" in refusal(figure_of_trial, risk_table=template)


@pytest.mark.parametrize(("until", "step"), [(24, 3), (50, 6), (108, 12)])
def test_ticks_follow_the_unit(until, step):
    assert set(np.diff(visible_ticks(figure_of_trial(risk_table=False, until=until)))) == {step}


def test_percent():
    ax = figure_of_trial(percent=True, ylim=(0, 100))
    assert [label.get_text() for label in ax.get_yticklabels()][::5] == ["0%", "100%"]
    assert "percent=" in refusal(figure_of_trial, percent=True, kind="cumhaz")


def test_guides_at_the_confidence_limits_of_the_median():
    control = DEATHS.query("rx == 'Observation'").surv
    guides = [line.get_xdata() for line in labelled(control.plot(median_ci=True), "_guide")]
    expected = control.quantile()[["ci_lower", "time", "ci_upper"]].iloc[0].tolist()
    assert sorted(start for start, end in guides if start == end) == expected


def test_an_incidence_plot_shows_grays_test():
    mgus = load_mgus2().assign(status=lambda d: d["pstat"].where(d["pstat"] == 1, 2 * d["death"]))
    by_age = mgus.surv("ptime", by=mgus["age"] >= 70)
    [text] = by_age.plot(kind="incidence", cause=1, p_value=True).texts
    assert text.get_text().startswith("Gray")
    assert text.get_text().endswith("p = 0.022")  # cmprsk


def test_a_lone_p_value_is_plain_text():
    [text] = DEATHS.surv.plot(by="rx", p_value=True).texts
    assert text.get_text() == "Log-rank p = 0.002"  # survdiff


def test_numbered_arms_are_named_with_their_column():
    surv = DEATHS.assign(arm=(DEATHS["rx"] != "Observation").astype(int)).surv(by="arm")
    lines = surv.plot(annotate="hazard_ratio").texts[0].get_text().splitlines()
    assert lines[2:] == ["arm = 0  168/315  Reference", "arm = 1  123/304  0.69 (0.55, 0.87)"]
    [pooled] = surv.plot(annotate="hazard_ratio", strata="sex")[0].figure.texts
    assert "arm = 1 vs arm = 0: 0.6" in pooled.get_text()


@pytest.mark.parametrize(
    ("units", "label"), [("MONTHS", "Time (months)"), ("Day", "Time (days)"), ("mg", "AVAL")]
)
def test_an_adam_axis_names_the_unit_and_results_stay(units, label):
    bare = DEATHS.assign(AVAL=DEATHS["time"], CNSR=1 - DEATHS["status"])[["AVAL", "CNSR", "rx"]]
    adam = bare.assign(AVALU=units)
    surv = adam.surv("AVAL", "CNSR", event=0)
    assert surv.plot().get_xlabel() == surv.km().surv.plot().get_xlabel() == label
    assert surv.report(by="rx").equals(bare.surv("AVAL", "CNSR", event=0).report(by="rx"))
    assert adam.surv.plot(adam["AVAL"] / 7, "CNSR", event=0).get_xlabel() == "AVAL"


@pytest.mark.parametrize(("first", "label"), [(0.01643, "0"), (40.0384, "40"), (0.5, "0.5")])
def test_the_first_tick_has_no_more_digits_than_the_axis_shows(first, label):
    ax = DEATHS.assign(born=first, age=first + DEATHS["time"] / 40).surv.plot("age", entry="born")
    assert ax.get_xticklabels()[0].get_text() == label


def test_large_weighted_numbers_at_risk_are_whole_and_say_so():
    ax = figure_of_trial(weights=DEATHS["age"] * 0 + 9.3, robust=True, risk_table=True, xticks=60)
    assert table_names(ax)[0] == "At risk, weighted"
    cells = [text.get_text() for text in table_texts(ax) if text.get_ha() == "center"]
    assert cells == [f"{9.3 * n:.0f}" for n in (304, 187, 315, 160)]


def test_refusals():
    assert "annotate=" in refusal(figure_of_trial, annotate="mean")
    assert "annotate='hazard_ratio'" in refusal(figure_of_trial, covariates="age")
    assert "panels=False" in refusal(figure_of_trial, per_stratum=True)
    assert "only draws" in refusal(plot_curves, TRIAL.km(), annotate="median")
