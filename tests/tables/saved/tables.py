"""The tables that each release saves, so that later releases can prove they still open them.

``python -m tests.tables.saved.tables`` writes those of the current version. The folders of
earlier versions are never rewritten.
"""

from pathlib import Path

import pandas as pd

import survaccessor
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


def _cause(stacked):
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
    "cuminc": lambda s: s.cuminc(status=_cause),
    "cuminc_at": lambda s: s.cuminc(status=_cause, at=[0, 5, 10]),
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
    "fine_gray": lambda s: s.fine_gray(status=_cause, strata=[], cause=1),
    "subgroups": lambda s: s.subgroups(strata=[], factors="entry"),
}
OTHER_TABLES = {
    "schoenfeld": lambda s: s.residuals(kind="schoenfeld"),
    "predict": lambda s: s.predict(model="weibull", strata=[], at=[5, 10]),
    "report": lambda s: s.report(at=10),
    "ph_test": lambda s: s.ph_test(),
    "model_summary": lambda s: s.model_summary(),
    "model_tests": lambda s: s.model_tests(),
    "gray_test": lambda s: s.gray_test(status=_cause),
    "odds_ratio": lambda s: s.odds_ratio(),
}
TABLES = COUNT_TABLES | OTHER_CURVES | NEW_CURVES | RATIOS | OTHER_TABLES

if __name__ == "__main__":
    target = FOLDER / survaccessor.__version__
    target.mkdir(exist_ok=True)
    for name, make in TABLES.items():
        table = make(rows())
        table.to_csv(target / f"{name}.csv")
        table.to_parquet(target / f"{name}.parquet")
