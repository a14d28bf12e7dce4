"""Small published data sets, with the column names and codes of their sources."""

from importlib.resources import files

import pandas as pd

__all__ = ["load_angina", "load_bcdeter", "load_colon", "load_genfan", "load_leukemia", "load_lung", "load_melanoma", "load_mgus2", "load_rotterdam"]


def load_melanoma() -> pd.DataFrame:
    """Load the survival of 205 patients after surgery for malignant melanoma.

    Returns
    -------
    DataFrame
        One row per patient.

        ======  ===========================================================
        no      patient code
        status  1 dead from melanoma, 2 alive, 3 dead from another cause
        days    days from the operation to death or the end of follow-up
        ulc     ulceration: 1 present, 0 absent
        thick   tumour thickness, in 1/100 mm
        sex     0 female, 1 male
        ======  ===========================================================

    Notes
    -----
    Collected by K. T. Drzewiecki at Odense University Hospital. This is ``melanoma`` of the R
    package timereg.

    References
    ----------
    Andersen, Borgan, Gill and Keiding (1993). *Statistical Models Based on Counting Processes*.
    Springer.

    Examples
    --------
    >>> from survaccessor.datasets import load_melanoma
    >>> curve = load_melanoma().surv.km("days", "status", event=[1, 3], by="sex", at=1826)
    >>> curve[["sex", "time", "survival"]].round(3)
       sex    time  survival
    0    0  1826.0     0.790
    1    1  1826.0     0.639
    """
    return _read("melanoma")


def load_lung() -> pd.DataFrame:
    """Load the survival of 228 patients with advanced lung cancer.

    Returns
    -------
    DataFrame
        One row per patient. ``inst`` and the last five columns have missing values.

        =========  ========================================================
        inst       institution code
        time       days to death or the end of follow-up
        status     1 censored, 2 dead
        age        age in years
        sex        1 male, 2 female
        ph.ecog    physician's ECOG score, from 0 (no symptoms) to 4 (bedbound)
        ph.karno   physician's Karnofsky score, from 0 (bad) to 100 (good)
        pat.karno  patient's own Karnofsky score
        meal.cal   calories consumed at meals
        wt.loss    pounds lost in the last six months
        =========  ========================================================

    Notes
    -----
    Collected by C. L. Loprinzi and colleagues in the North Central Cancer Treatment Group. This is
    ``lung`` of the R package survival, where Terry Therneau made it available.

    References
    ----------
    Loprinzi et al. (1994). Prospective evaluation of prognostic variables from patient-completed
    questionnaires. *Journal of Clinical Oncology* 12(3), 601-607.

    Examples
    --------
    >>> from survaccessor.datasets import load_lung
    >>> test = load_lung().surv.logrank("time", "status", event=2, by="sex")
    >>> test[["n", "n_event", "statistic", "p_value"]].round(4)
         n  n_event  statistic  p_value
    0  228      165    10.3267   0.0013
    """
    return _read("lung")


def load_leukemia() -> pd.DataFrame:
    """Load the remission times of 42 leukemia patients, given 6-mercaptopurine or a placebo.

    Returns
    -------
    DataFrame
        One row per matched pair of patients, 21 in all.

        =======  ==========================================================
        pair     pair number
        remstat  remission at randomization: 1 partial, 2 complete
        t1       weeks to relapse on placebo; all of these patients relapsed
        t2       weeks to relapse or the end of follow-up on 6-MP
        relapse  the status for ``t2``: 1 relapsed, 0 censored
        =======  ==========================================================

    Notes
    -----
    Collected by E. J. Freireich and colleagues. This is ``drug6mp`` of the R package KMsurv.

    References
    ----------
    Freireich et al. (1963). *Blood* 21, 699-716.

    Klein and Moeschberger (1997). *Survival Analysis: Techniques for Censored and Truncated Data*,
    section 1.2. Springer.

    Examples
    --------
    To compare the arms, stack them into one row per patient:

    >>> import pandas as pd
    >>> from survaccessor.datasets import load_leukemia
    >>> pairs = load_leukemia()
    >>> placebo = pairs.assign(arm="placebo", weeks=pairs["t1"], relapse=1)
    >>> treated = pairs.assign(arm="6-MP", weeks=pairs["t2"])
    >>> test = pd.concat([placebo, treated]).surv.logrank("weeks", "relapse", by="arm")
    >>> test[["n", "n_event", "statistic"]].round(3)
        n  n_event  statistic
    0  42       30     16.793
    """
    return _read("leukemia")


def load_angina() -> pd.DataFrame:
    """Load the survival of 2,418 men with angina pectoris, counted by year since diagnosis.

    Returns
    -------
    DataFrame
        One row per year, 16 in all. The last row stands for 15 years or more.

        =========  ========================================================
        year       the start of the interval, in years since diagnosis
        deaths     men who died in the interval
        withdrawn  men whose follow-up ended in the interval
        =========  ========================================================

    Notes
    -----
    Reported by R. L. Parker and colleagues (1946) and tabulated by E. T. Lee. The R package npsurv
    holds the same counts as ``ap``.

    References
    ----------
    Lee and Wang (2003). *Statistical Methods for Survival Data Analysis*, page 92. Wiley.

    Examples
    --------
    >>> from survaccessor.datasets import load_angina
    >>> table = load_angina().surv.life_table("year", counts=("deaths", "withdrawn"), width=1)
    >>> table[["n_effective", "survival", "hazard"]].head(2).round(4)
       n_effective  survival  hazard
    0       2418.0    1.0000  0.2082
    1       1942.5    0.8114  0.1235
    """
    return _read("angina")


def load_bcdeter() -> pd.DataFrame:
    """Load the interval-censored times to cosmetic deterioration after breast cancer treatment.

    Returns
    -------
    DataFrame
        One row for each of 95 patients, who were seen at intervals.

        ======  ===========================================================
        lower   months to the last visit without deterioration
        upper   months to the first visit with it; missing if none was seen
        treat   1 radiotherapy, 2 radiotherapy and chemotherapy
        ======  ===========================================================

    Notes
    -----
    Collected by Beadle and colleagues (1984), Cancer 54, 2911-2918. This is ``bcdeter`` of the R
    package KMsurv.

    References
    ----------
    Klein and Moeschberger (1997). *Survival Analysis: Techniques for Censored and Truncated Data*,
    section 1.18. Springer.

    Examples
    --------
    >>> from survaccessor.datasets import load_bcdeter
    >>> load_bcdeter().surv.turnbull("lower", "upper", by="treat").head(2).round(4)
       treat  start  end    mass  survival_end
    0      1    4.0  5.0  0.0463        0.9537
    1      1    6.0  7.0  0.0334        0.9203
    """
    return _read("bcdeter")


def _read(name: str) -> pd.DataFrame:
    with files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)
