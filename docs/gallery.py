"""Draws the figures of plotting.md and rewrites its gallery: ``python docs/gallery.py``.

To add a figure, add an `Example`. Its code is both run and shown, after `SETUP`.
"""

from io import BytesIO
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple

import matplotlib.pyplot as plt
from PIL import Image

PAGE = Path(__file__).with_name("plotting.md")
FIGURES = PAGE.with_name("figures")
START, END = "<!-- gallery.py writes from here -->", "<!-- to here -->"


class Example(NamedTuple):
    name: str
    title: str
    prose: str
    code: str


SETUP = """
    import matplotlib.pyplot as plt
    import pandas as pd

    import survaccessor
    from survaccessor import datasets

    arms = {"Obs": "Observation", "Lev+5FU": "Levamisole + fluorouracil"}
    colon = (
        datasets.load_colon()
        .query("etype == 2 and rx != 'Lev'")
        .assign(
            Arm=lambda d: d["rx"].map(arms),
            Sex=lambda d: d["sex"].map({0: "Female", 1: "Male"}),
            Age=lambda d: pd.cut(d["age"], [0, 64, 120], labels=["Under 65", "65 or over"]),
            Nodes=lambda d: d["node4"].map({0: "1 to 4", 1: "5 or more"}),
            Perforation=lambda d: d["perfor"].map({0: "No", 1: "Yes"}),
        )
    )
    trial = colon.surv(by="Arm", strata="Nodes", from_unit="days", unit="months")
    patients = datasets.load_melanoma().assign(
        years=lambda d: d["days"] / 365.25,
        Sex=lambda d: d["sex"].map({0: "Female", 1: "Male"}),
        Ulceration=lambda d: d["ulc"].map({0: "Absent", 1: "Present"}),
        Thickness=lambda d: pd.cut(
            d["thick"], [0, 200, 400, 2000], labels=["Up to 2 mm", "2 to 4 mm", "Over 4 mm"]
        ),
    )
    melanoma = patients.surv("years", "status", event=[1, 3])
    lung = datasets.load_lung().assign(Sex=lambda d: d["sex"].map({1: "Male", 2: "Female"}))
    lung = lung.rename(columns={"time": "days"}).surv("days", "status", event=2)
"""

EXAMPLES = [
    Example(
        "trial",
        "The figure of a trial",
        "With `panels=False` the curves are pooled, and `strata` only stratify the statistics.",
        """
        trial.plot(
            panels=False,
            percent=True,
            risk_table="{n_risk} ({cum_censor})",
            p_value=True,
            annotate=["hazard_ratio", "median"],
            reference="Observation",
            ylabel="Overall survival",
            figsize=(7.2, 5),
        )
        """,
    ),
    Example(
        "one-column",
        "One column wide",
        "A new figure of at most 4.5 inches gets 7-point type and thinner lines.",
        """
        trial.plot(
            panels=False,
            percent=True,
            risk_table=True,
            p_value=True,
            annotate="hazard_ratio",
            reference="Observation",
            figsize=(3.5, 3.2),
        )
        """,
    ),
    Example(
        "forest",
        "A forest plot of subgroups",
        "An arrow marks an interval that leaves the axis. Tables of `cox`, `fine_gray` and\n"
        "`hazard_ratio` are drawn in the same way.",
        """
        factors = ["Sex", "Age", "Nodes", "Perforation"]
        trial.subgroups(factors=factors, reference="Observation").surv.plot(xlim=(0.25, 2))
        """,
    ),
    Example(
        "effects",
        "A forest plot of a regression",
        "Each covariate has its levels, their events and numbers, and a hollow reference.",
        """
        covariates = ["Arm", "Sex", "Age", "Nodes", "Perforation"]
        colon.surv.effects(covariates=covariates, reference={"Arm": "Observation"}).surv.plot()
        """,
    ),
    Example(
        "dose-response",
        "A dose-response curve",
        "The ratio is against the reference value, where the band closes. What the covariate\n"
        "interacts with gets a colour for each level, or quartile.",
        """
        sera = datasets.load_mgus2().surv("futime", "death", missing="drop")
        curve = sera.effect_curve(of="hgb", covariates="spline(hgb) * age + sex")
        curve.surv.plot(xlabel="Haemoglobin (g/dL)")
        """,
    ),
    Example(
        "schoenfeld",
        "Proportional hazards",
        "The smooth of the scaled Schoenfeld residuals estimates the log hazard ratio over time.\n"
        "The dashed line is the model's constant one.",
        """
        lung.plot(kind="schoenfeld", covariates=["Sex", "age"])
        """,
    ),
    Example(
        "groups",
        "Groups, numbers at risk and a test",
        "The shading is the pointwise 95% confidence interval, and each mark is a censoring.",
        """
        lung.plot(by="Sex", risk_table=True, median=True, p_value=True, figsize=(7.5, 5))
        """,
    ),
    Example(
        "counts",
        "More under the axis",
        "The table follows the ticks, also when they are set afterwards.",
        """
        ax = melanoma.plot(
            by="Thickness",
            ci=False,
            risk_table=["n_risk", "cum_event", "cum_censor"],
            color=["#0072B2", "#E69F00", "#CC3311"],
        )
        ax.set(xticks=range(13), xlim=(0, 12), xlabel="Years since surgery")
        """,
    ),
    Example(
        "panels",
        "A panel per stratum",
        "The panels share their axes and colours. The stratified test stands above them all.",
        """
        melanoma.plot(by="Sex", strata="Ulceration", risk_table=True, p_value=True)
        """,
    ),
    Example(
        "band",
        "A simultaneous band",
        "The band covers the whole curve with 95% confidence; the shading covers one time each.",
        """
        lung.plot(band="equal-precision", censors=False, median=[0.25, 0.5, 0.75])
        """,
    ),
    Example(
        "scales",
        "Other scales, in your own grid",
        "Proportional hazards show as parallel curves on the log-log scale.",
        """
        fig, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
        for ax, kind in zip(axes, ["failure", "cumhaz", "log-log"]):
            melanoma.plot(by="Ulceration", kind=kind, title=kind, legend=kind == "cumhaz", ax=ax)
        """,
    ),
    Example(
        "life-table",
        "A life table",
        "Survival is a line through the breaks, and the hazard is a bar for each interval.",
        """
        angina = datasets.load_angina()
        table = angina.surv.life_table("year", counts=("deaths", "withdrawn"), width=1)
        fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
        table.surv.plot(median=True, risk_table=True, ax=left)
        table.surv.plot(kind="hazard", ax=right)
        """,
    ),
    Example(
        "tables",
        "From tables, one over another",
        "A filtered table is drawn as far as it goes. A table made with `at=` is dots joined by\n"
        "straight lines, since it does not hold the steps between them.",
        """
        ax = melanoma.km(by="Sex").query("time <= 10").surv.plot(ci=False)
        melanoma.km(at=range(0, 11, 2)).surv.plot(color="black", label="Everyone", ax=ax)
        """,
    ),
    Example(
        "fits",
        "Fitted models",
        "Over one curve each model has a colour. Over groups it keeps theirs, and has a dash.",
        """
        fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
        lung.plot(fit=["weibull", "lognormal"], color="0.3", censors=False, ax=left)
        lung.plot(fit="weibull", by="Sex", ci=False, censors=False, ax=right)
        """,
    ),
    Example(
        "entry",
        "Delayed entry",
        "The curve and the axis start at the first entry, and the fit is conditional on survival\n"
        "until then.",
        """
        late = patients.query("years > 2").assign(entry=2)
        late.surv.plot("years", event=[1, 3], entry="entry", fit="weibull", risk_table=True)
        """,
    ),
    Example(
        "incidence",
        "Competing risks",
        "Each cause has a colour, or with `by` a dash. `cause` picks some, and the test is Gray's.",
        """
        cause = patients["status"].map({1: "Melanoma", 2: "Alive", 3: "Other"})
        deaths = patients.surv("years", cause, censored="Alive")
        fig, axes = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained", sharey=True)
        deaths.plot(kind="incidence", risk_table=["n_risk", "cum_event"], ax=axes[0])
        deaths.plot(kind="incidence", by="Sex", cause="Melanoma", p_value=True, ax=axes[1])
        """,
    ),
    Example(
        "adjusted",
        "Adjusted curves",
        "The curves that the groups would have had with the same patients. The numbers at risk\n"
        "are those observed.",
        """
        model = melanoma(by="Ulceration", covariates=["Sex", "Thickness"])
        model.plot(adjusted=True, risk_table=True, annotate="hazard_ratio")
        """,
    ),
    Example(
        "calibration",
        "Calibration",
        "Each point is a tenth of the patients, by cross-validated prediction. On the diagonal,\n"
        "as many died as the model predicted.",
        """
        breast = datasets.load_rotterdam().surv("dtime", "death", from_unit="days", unit="years")
        bins = breast.calibration(covariates="spline(age) + size + log1p(nodes)", at=[5, 10])
        bins.surv.plot(strata="time", percent=True, figsize=(7.2, 3.8))
        """,
    ),
    Example(
        "hazards",
        "Rates and a smooth hazard",
        "Both take `entry`, so the time axis can be age.",
        """
        mgus = datasets.load_mgus2().eval("last = age + futime / 12")
        by_age = mgus.surv("last", "death", entry="age", unit="years")
        fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
        by_age.rates(width=5, per=1000, landmark=55, until=95).surv.plot(xlabel="Age", ax=left)
        by_age.smooth_hazard(by="sex", at=range(55, 91)).surv.plot(xlabel="Age", ax=right)
        """,
    ),
    Example(
        "probability",
        "Probability paper",
        "The failures lie near a straight line if the distribution fits.",
        """
        datasets.load_genfan().surv.plot("hours", unit="hours", kind="probability", fit="weibull")
        """,
    ),
    Example(
        "life-test",
        "An accelerated life test",
        "With `covariates`, the lines are those of one regression, here Arrhenius's. The motors\n"
        "are from Nelson and Hahn (1972); none failed at 150 °C.",
        """
        tests = {  # the failures, and when the rest of ten motors were stopped
            150: ([], 8064),
            170: ([1764, 2772, 3444, 3542, 3780, 4860, 5196], 5448),
            190: ([408, 408, 1344, 1344, 1440], 1680),
            220: ([408, 408, 504, 504, 504], 528),
        }
        motors = pd.DataFrame(
            {"Celsius": celsius, "hours": hours, "status": hours < end}
            for celsius, (failures, end) in tests.items()
            for hours in failures + [end] * (10 - len(failures))
        )
        motors.surv.plot("hours", kind="probability", covariates="I(1 / (Celsius + 273.15))")
        """,
    ),
    Example(
        "heatmap",
        "Cohorts",
        "A cell is blank where nobody in the cohort has been followed that long.",
        """
        women = datasets.load_rotterdam().query("year >= 1986").rename(columns={"year": "Surgery"})
        cohorts = women.surv("dtime", "death", by="Surgery", from_unit="days", unit="years")
        cohorts.km(at=range(15)).surv.plot(kind="heatmap")
        """,
    ),
    Example(
        "turnbull",
        "Interval censoring",
        "With `left` and `right` the curve is Turnbull's. The boxes are not confidence intervals:\n"
        "the data do not say how the curve falls within them.",
        """
        names = {1: "Radiotherapy", 2: "With chemotherapy"}
        visits = datasets.load_bcdeter().assign(Treatment=lambda d: d["treat"].map(names))
        visits.surv.plot(left="lower", right="upper", unit="months", by="Treatment", fit="weibull")
        """,
    ),
    Example(
        "dark",
        "Your style",
        "Colours, fonts and sizes come from matplotlib's settings.",
        """
        with plt.style.context("dark_background"):
            melanoma.plot(by="Ulceration", risk_table=True, p_value="gehan", linewidth=2)
        """,
    ),
]


def page() -> str:
    """The page as it should be: its manual as it stands, around a fresh gallery."""
    before, rest = PAGE.read_text(encoding="utf-8").split(START)
    parts = [before + START, _block(SETUP)]
    for each in EXAMPLES:
        picture = f"![{each.title}]({FIGURES.name}/{each.name}.png)"
        parts += [f"### {each.title}", each.prose, _block(each.code), picture]
    return "\n\n".join([*parts, END + rest.split(END)[1]])


def draw(example: Example) -> plt.Figure:
    exec(dedent(SETUP) + dedent(example.code), {})
    return plt.gcf()


def _block(code: str) -> str:
    return f"```python\n{dedent(code).strip()}\n```"


def _save(figure: plt.Figure, path: Path) -> None:
    figure.savefig(picture := BytesIO(), dpi=120)
    plt.close(figure)
    # A palette cuts the size to a third.
    colours = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    colours.save(path, optimize=True)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    plt.rcdefaults()
    FIGURES.mkdir(exist_ok=True)
    for example in EXAMPLES:
        _save(draw(example), FIGURES / f"{example.name}.png")
    PAGE.write_text(page(), encoding="utf-8")
