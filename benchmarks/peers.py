"""Each library's fastest call that we know of, as (call, answer).

`call` takes the frame and is timed. `answer` turns its result into one number to compare: the
test statistic, the log-likelihood, a coefficient, or the groups' mean survival at HORIZON.
"""

import coxstream
import greenwood
import lifelines
import lifelines.statistics
import numpy as np
import scipy.stats
import sksurv.compare
import sksurv.nonparametric
import sksurv.util
import statsmodels.duration.survfunc as statsmodels
import survival as rust

import survaccessor  # noqa: F401  (registers df.surv)

HORIZON = 700


def at_horizon(time, surviving):
    return np.asarray(surviving)[np.searchsorted(time, HORIZON, side="right") - 1]


def mean_at_horizon(group, time, surviving):
    early = np.asarray(time) <= HORIZON
    group, surviving = np.asarray(group)[early], np.asarray(surviving)[early]
    return surviving[np.append(group[1:] != group[:-1], True)].mean()


def arrays(d, *names):
    return [d[name].to_numpy() for name in ("time", "status", *names)]


def rust_arrays(d, *names):
    time, *codes = arrays(d, *names)
    return time, *(each.astype(np.int32) for each in codes)


def censored_data(d):
    return scipy.stats.CensoredData.right_censored(d["time"], d["status"] == 0)


def scipy_km(d):
    curve = scipy.stats.ecdf(censored_data(d)).sf
    curve.confidence_interval(method="log-log")
    return curve


def sksurv_km(d):
    time, status = arrays(d)
    return sksurv.nonparametric.kaplan_meier_estimator(status == 1, time, conf_type="log-log")


def rust_km_by_group(d):
    time, status, group = rust_arrays(d, "group")
    return rust.surv_analysis.survfitkm(time, status, strata=group, conf_type="log-log")


def rust_logrank(d, *strata):
    time, status, group, *codes = rust_arrays(d, "group", *strata)
    return rust.validation.logrank_test(time, status, group, strata=codes[0] if codes else None)


def greenwood_outcome(d):
    time, status = arrays(d)
    return greenwood.Surv(time, event=status)


def greenwood_km(d):
    return greenwood.KaplanMeier(conf_type="log-log").fit(greenwood_outcome(d))


def greenwood_logrank(d, strata=None):
    return greenwood.logrank_test(greenwood_outcome(d), d["group"].to_numpy(), strata=strata)


def looped(call, answer):
    return (
        lambda d: [call(rows) for _, rows in d.groupby("group")],
        lambda results: np.mean([answer(each) for each in results]),
    )


KM = {
    "survaccessor": (lambda d: d.surv.km(), lambda r: at_horizon(r["time"], r["survival"])),
    "lifelines": (
        lambda d: lifelines.KaplanMeierFitter().fit(d["time"], d["status"]),
        lambda r: r.predict(HORIZON),
    ),
    "statsmodels": (
        lambda d: statsmodels.SurvfuncRight(*arrays(d)),
        lambda r: at_horizon(r.surv_times, r.surv_prob),
    ),
    "scikit-survival": (sksurv_km, lambda r: at_horizon(r[0], r[1])),
    "scipy": (scipy_km, lambda r: r.evaluate(HORIZON)),
    "survival (Rust)": (
        lambda d: rust.surv_analysis.survfitkm(*rust_arrays(d), conf_type="log-log"),
        lambda r: at_horizon(r.time, r.surv),
    ),
    "greenwood": (greenwood_km, lambda r: at_horizon(r.time_, r.survival_)),
}

KM_BY_GROUP = {name: looped(*pair) for name, pair in KM.items()} | {
    "survaccessor": (
        lambda d: d.surv.km(by="group"),
        lambda r: mean_at_horizon(r["group"], r["time"], r["survival"]),
    ),
    "survival (Rust)": (
        rust_km_by_group,
        lambda r: mean_at_horizon(np.repeat(r.strata_codes, r.strata), r.time, r.surv),
    ),
}

LOGRANK = {
    "survaccessor": (lambda d: d.surv.logrank(by="group"), lambda r: r["statistic"].item()),
    "lifelines": (
        lambda d: lifelines.statistics.multivariate_logrank_test(
            d["time"], d["group"], d["status"]
        ),
        lambda r: r.test_statistic,
    ),
    "statsmodels": (lambda d: statsmodels.survdiff(*arrays(d, "group")), lambda r: r[0]),
    "scikit-survival": (
        lambda d: sksurv.compare.compare_survival(
            sksurv.util.Surv.from_arrays(d["status"] == 1, d["time"]), d["group"]
        ),
        lambda r: r[0],
    ),
    "scipy": (
        lambda d: scipy.stats.logrank(*(censored_data(rows) for _, rows in d.groupby("group"))),
        lambda r: r.statistic**2,
    ),
    "survival (Rust)": (rust_logrank, lambda r: r.statistic),
    "greenwood": (greenwood_logrank, lambda r: r.statistic),
}

STRATIFIED = {
    "survaccessor": (
        lambda d: d.surv.logrank(by="group", strata="stratum"),
        lambda r: r["statistic"].item(),
    ),
    "statsmodels": (
        lambda d: statsmodels.survdiff(*arrays(d, "group"), strata=d["stratum"].to_numpy()),
        lambda r: r[0],
    ),
    "survival (Rust)": (lambda d: rust_logrank(d, "stratum"), lambda r: r.statistic),
    "greenwood": (lambda d: greenwood_logrank(d, d["stratum"].to_numpy()), lambda r: r.statistic),
}


def covariates(d):
    return [name for name in d if name.startswith("x")]


def design(d):
    return d[covariates(d)].to_numpy()


def rust_cox(d):
    return rust.regression.coxph_fit(*rust_arrays(d), design(d))


def lifelines_cox(d):
    return lifelines.CoxPHFitter().fit(d[["time", "status", *covariates(d)]], "time", "status")


def greenwood_cox(d):
    return greenwood.CoxPH().fit(greenwood_outcome(d), design(d))


# Each list leaves out the peers that take minutes at its size. For statsmodels and
# scikit-survival, which loop over the rows or times in Python, that is all three.
WIDE_COX = {
    "survaccessor": (lambda d: d.surv.cox(covariates=covariates(d)), lambda r: r["coef"][0]),
    "coxstream": (lambda d: coxstream.CoxStream().fit(*arrays(d), design(d)), lambda r: r.coef_[0]),
    "survival (Rust)": (rust_cox, lambda r: r.coefficients[0]),
}
COX = WIDE_COX | {"lifelines": (lifelines_cox, lambda r: r.params_.iloc[0])}
SHORT_COX = COX | {"greenwood": (greenwood_cox, lambda r: r.coef_[0])}


def fits(dist, fitter):
    def loglik(table, d):
        return d.surv.compare_fits(dist=table["dist"][0])["loglik"].item()

    return {
        "survaccessor": (lambda d: (d.surv.fit(dist=dist), d), lambda r: loglik(*r)),
        "lifelines": (lambda d: fitter().fit(d["time"], d["status"]), lambda r: r.log_likelihood_),
    }


WEIBULL = fits("weibull", lifelines.WeibullFitter)
GENERALIZED_GAMMA = fits("generalized-gamma", lifelines.GeneralizedGammaFitter)
