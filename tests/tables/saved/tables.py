"""The tables that each release saves, so that later releases can prove they still open them.

``python -m tests.tables.saved.tables VERSION`` writes those of the version to be released. The
folders of earlier versions are never rewritten.
"""

import sys
from pathlib import Path

import pandas as pd

from survaccessor.datasets import load_leukemia

FOLDER = Path(__file__).parent


def rows():
    pairs = load_leukemia()
    arms = [
        pairs.assign(arm="placebo", time=pairs.t1, status=1),
        pairs.assign(arm="6-MP", time=pairs.t2, status=pairs.relapse),
    ]
    stacked = pd.concat(arms, ignore_index=True)
    return stacked.assign(entry=0.5 * (stacked.pair % 2)).surv(by="arm", strata="remstat")


def made_up_cause(stacked):
    """A made-up split of the relapses into two causes."""
    return stacked.status * (1 + stacked.pair % 2)


COUNT_TABLES = {
    "counts": lambda s: s.counts(),
    "km": lambda s: s.km(band="hall-wellner"),
    "km_entry": lambda s: s.km(entry="entry"),
    "nelson_aalen": lambda s: s.nelson_aalen(),
}
OTHER_CURVES = {
    "km_at": lambda s: s.km(at=[0, 5, 10]),
    "censoring_curve": lambda s: s.censoring_curve(),
    "life_table": lambda s: s.life_table(width=10),
    "cuminc": lambda s: s.cuminc(status=made_up_cause),
    "cuminc_at": lambda s: s.cuminc(status=made_up_cause, at=[0, 5, 10]),
    "turnbull": lambda s: s.turnbull(lambda d: d.time - 1, lambda d: d.time.where(d.status == 1)),
    "fitted_curve": lambda s: s.fitted_curve(dist=["weibull", "lognormal"], at=[0, 5, 10]),
}
# Since 0.2.0.
NEW_CURVES = {
    "rates": lambda s: s.rates(width=10, per=100),
    "smooth_hazard": lambda s: s.smooth_hazard(strata=[], at=[4, 8, 12], bandwidth=6),
    "km_robust": lambda s: s.km(strata=[], robust=True),
    "km_landmark": lambda s: s.km(strata=[], landmark=3, until=20),
}
RATIOS = {
    "cox": lambda s: s.cox(covariates="pair"),
    "hazard_ratio": lambda s: s.hazard_ratio(),
    "fine_gray": lambda s: s.fine_gray(status=made_up_cause, strata=[], cause=1),
    "subgroups": lambda s: s.subgroups(strata=[], factors="entry"),
}
OTHER_TABLES = {
    "schoenfeld": lambda s: s.residuals(kind="schoenfeld"),
    "predict": lambda s: s.predict(model="weibull", strata=[], at=[5, 10]),
    "report": lambda s: s.report(at=10),
    "ph_test": lambda s: s.ph_test(),
    "model_summary": lambda s: s.model_summary(),
    "model_tests": lambda s: s.model_tests(),
    "gray_test": lambda s: s.gray_test(status=made_up_cause),
    "odds_ratio": lambda s: s.odds_ratio(),
}
# Since 0.3.0.
OF_MODELS = {
    "periods": lambda s: s.hazard_ratio(breaks=10),
    "adjusted_curve": lambda s: s.adjusted_curve(strata=[], covariates="pair"),
    "adjusted_incidence": lambda s: s.adjusted_curve(
        status=made_up_cause, strata=[], covariates="pair", cause=1
    ),
    "calibration": lambda s: s.calibration(strata=[], covariates="pair", at=8, bins=2, folds=0),
    "effects": lambda s: s.effects(covariates="arm * pair"),
    "effects_time_ratio": lambda s: s.effects(
        by=[], strata=[], covariates="arm + pair", model="weibull"
    ),
    "effect_curve": lambda s: s.effect_curve(of="pair", covariates="arm * pair", at=[1, 11, 21]),
    "effect_curve_time_ratio": lambda s: s.effect_curve(
        by=[], strata=[], of="pair", covariates="arm + spline(pair)", model="weibull", at=[1, 8, 21]
    ),
    "cox_penalised": lambda s: s.cox(covariates="pair", penalty=0.1),
    "cox_profile": lambda s: s.cox(covariates="pair", interval="profile"),
}
OTHER_TABLES |= {"evaluate": lambda s: s.evaluate(strata=[], covariates="pair", at=8, folds=0)}
START_STOP_ROWS = {
    "split": lambda s: s.split(breaks=[5, 10]),
    "split_causes": lambda s: s.split(status=made_up_cause, breaks=[5, 10]),
}
TABLES = COUNT_TABLES | OTHER_CURVES | NEW_CURVES | RATIOS | OF_MODELS | OTHER_TABLES
TABLES |= START_STOP_ROWS

if __name__ == "__main__":
    target = FOLDER / sys.argv[1]
    target.mkdir(exist_ok=True)
    for name, make in TABLES.items():
        table = make(rows())
        table.to_csv(target / f"{name}.csv")
        table.to_parquet(target / f"{name}.parquet")
