"""Small published data sets, with the column names and codes of their sources."""

from importlib.resources import files

import pandas as pd

__all__ = [
    "load_angina",
    "load_bcdeter",
    "load_colon",
    "load_gbsg",
    "load_genfan",
    "load_leukemia",
    "load_lung",
    "load_melanoma",
    "load_mgus2",
    "load_pbc",
    "load_pbcseq",
    "load_rotterdam",
]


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


def load_colon() -> pd.DataFrame:
    """Load a randomised trial of chemotherapy after surgery in 929 patients with colon cancer.

    Returns
    -------
    DataFrame
        Two rows per patient, one for each ``etype``. ``nodes`` and ``differ`` have missing values.

        ========  =========================================================
        id        patient number
        rx        "Obs" observation, "Lev" levamisole, "Lev+5FU" levamisole and fluorouracil
        sex       0 female, 1 male
        age       age in years
        obstruct  1 if the tumour obstructed the colon
        perfor    1 if the colon was perforated
        adhere    1 if the tumour adhered to other organs
        nodes     number of positive lymph nodes
        differ    differentiation: 1 well, 2 moderate, 3 poor
        extent    local spread: 1 submucosa, 2 muscle, 3 serosa, 4 adjoining structures
        surg      wait from surgery to registration: 0 short, 1 long
        node4     1 if more than four nodes were positive
        etype     the endpoint of this row: 1 recurrence, 2 death
        time      days to the endpoint or the end of follow-up
        status    1 endpoint reached, 0 censored
        ========  =========================================================

    Notes
    -----
    Collected by C. G. Moertel, J. A. Laurie and colleagues. This is ``colon`` of the R package
    survival, without its constant column ``study``.

    References
    ----------
    Moertel et al. (1990). *New England Journal of Medicine* 322, 352-358.

    Examples
    --------
    >>> from survaccessor.datasets import load_colon
    >>> deaths = load_colon().query("etype == 2")
    >>> deaths.surv.hazard_ratio(by="rx", reference="Obs")[["group", "hazard_ratio"]].round(2)
         group  hazard_ratio
    0      Lev          0.97
    1  Lev+5FU          0.69
    """
    return _read("colon")


def load_rotterdam() -> pd.DataFrame:
    """Load 2,982 women with primary breast cancer, whose treatment was not randomised.

    Returns
    -------
    DataFrame
        One row per patient.

        ======  ===========================================================
        pid     patient number
        year    year of surgery
        age     age at surgery
        meno    0 before the menopause, 1 after it
        size    tumour size in mm: "<=20", "20-50" or ">50"
        grade   grade of differentiation
        nodes   number of positive lymph nodes
        pgr     progesterone receptors, in fmol/l
        er      oestrogen receptors, in fmol/l
        hormon  1 if given hormone therapy
        chemo   1 if given chemotherapy
        rtime   days to relapse or the end of follow-up
        recur   the status for ``rtime``: 1 relapsed, 0 censored
        dtime   days to death or the end of follow-up
        death   the status for ``dtime``: 1 dead, 0 censored
        ======  ===========================================================

    Notes
    -----
    Collected by the Rotterdam tumour bank, and published by P. Royston and D. G. Altman. This is
    ``rotterdam`` of the R package survival.

    References
    ----------
    Royston and Altman (2013). *BMC Medical Research Methodology* 13, 33.

    Examples
    --------
    >>> from survaccessor.datasets import load_rotterdam
    >>> load_rotterdam().surv.logrank("dtime", "death", by="hormon")[["n", "n_event"]]
          n  n_event
    0  2982     1272
    """
    return _read("rotterdam")


def load_gbsg() -> pd.DataFrame:
    """Load 686 women with node-positive breast cancer, to judge a model from ``load_rotterdam``.

    Returns
    -------
    DataFrame
        One row per patient. ``size`` is a number here, and a class in the Rotterdam data.

        =======  ==========================================================
        pid      patient number
        age      age in years
        meno     0 before the menopause, 1 after it
        size     tumour size in mm
        grade    tumour grade
        nodes    number of positive lymph nodes
        pgr      progesterone receptors, in fmol/l
        er       oestrogen receptors, in fmol/l
        hormon   1 if given hormone therapy
        rfstime  days to recurrence, death or the end of follow-up
        status   1 recurrence or death, 0 censored
        =======  ==========================================================

    Notes
    -----
    Collected by the German Breast Cancer Study Group in a trial of 1984 to 1989, and used by
    P. Royston and D. G. Altman for external validation. This is ``gbsg`` of the R package survival.

    References
    ----------
    Royston and Altman (2013). *BMC Medical Research Methodology* 13, 33.

    Examples
    --------
    >>> from survaccessor.datasets import load_gbsg
    >>> ratio = load_gbsg().surv.hazard_ratio("rfstime", "status", by="hormon")
    >>> ratio["hazard_ratio"].round(3).tolist()
    [0.695]
    """
    return _read("gbsg")


def load_pbc() -> pd.DataFrame:
    """Load a randomised trial of D-penicillamine in 312 patients with primary biliary cholangitis.

    Returns
    -------
    DataFrame
        One row per patient, with the values at registration. ``load_pbcseq`` has the visits.

        =======  ==========================================================
        id       patient number
        time     days to death, transplantation or the end of follow-up
        status   0 censored, 1 liver transplant, 2 dead
        trt      1 D-penicillamine, 2 placebo
        age      age in years
        sex      "f" or "m"
        edema    0 none, 0.5 untreated or treated with success, 1 despite diuretics
        bili     serum bilirubin, in mg/dl
        albumin  serum albumin, in g/dl
        protime  prothrombin time
        =======  ==========================================================

    Notes
    -----
    Collected at the Mayo Clinic from 1974 to 1984. These are ten columns of ``pbc`` of the R
    package survival, for the patients who were randomised.

    References
    ----------
    Therneau and Grambsch (2000). *Modeling Survival Data: Extending the Cox Model*. Springer.

    Examples
    --------
    >>> from survaccessor.datasets import load_pbc
    >>> load_pbc().surv.logrank(event=2, by="trt")[["n", "n_event", "statistic"]].round(3)
         n  n_event  statistic
    0  312      125      0.102
    """
    return _read("pbc")


def load_pbcseq() -> pd.DataFrame:
    """Load the laboratory values at 1,945 visits of the patients of ``load_pbc``.

    Returns
    -------
    DataFrame
        One row per visit, from day 0. Some visits come after the follow-up of ``load_pbc`` ends,
        and some values at day 0 differ from those there.

        =======  ==========================================================
        id       patient number
        day      days from registration to the visit
        edema    0 none, 0.5 untreated or treated with success, 1 despite diuretics
        bili     serum bilirubin, in mg/dl
        albumin  serum albumin, in g/dl
        protime  prothrombin time
        =======  ==========================================================

    Notes
    -----
    Collected at the Mayo Clinic, and analysed by P. A. Murtaugh and colleagues. These are six
    columns of ``pbcseq`` of the R package survival.

    References
    ----------
    Murtaugh et al. (1994). *Hepatology* 20, 126-134.

    Therneau and Grambsch (2000). *Modeling Survival Data: Extending the Cox Model*. Springer.

    Examples
    --------
    >>> from survaccessor.datasets import load_pbc, load_pbcseq
    >>> rows = load_pbc().surv(event=2, id="id").split(updates=load_pbcseq(), on="day")
    >>> rows.surv.cox(covariates="log(bili)")["hazard_ratio"].round(2).tolist()
    [3.94]
    """
    return _read("pbcseq")


def load_mgus2() -> pd.DataFrame:
    """Load 1,384 patients with monoclonal gammopathy, in whom death competes with progression.

    Returns
    -------
    DataFrame
        One row per patient. The three laboratory values have missing values.

        ======  ===========================================================
        id      patient number
        age     age at diagnosis
        sex     "F" or "M"
        hgb     haemoglobin
        creat   creatinine
        mspike  size of the monoclonal spike in the serum
        ptime   months to a plasma cell malignancy, death or the end of follow-up
        pstat   the status for ``ptime``: 1 malignancy, 0 none
        futime  months to death or the end of follow-up
        death   the status for ``futime``: 1 dead, 0 censored
        ======  ===========================================================

    Notes
    -----
    Collected by R. A. Kyle and colleagues at the Mayo Clinic. This is ``mgus2`` of the R package
    survival, without the year of diagnosis.

    References
    ----------
    Kyle et al. (2002). *New England Journal of Medicine* 346, 564-569.

    Examples
    --------
    >>> from survaccessor.datasets import load_mgus2
    >>> mgus = load_mgus2()
    >>> first = mgus["pstat"].where(mgus["pstat"] == 1, 2 * mgus["death"])
    >>> mgus.surv.cuminc("ptime", first, at=120)[["cause", "incidence"]].round(3)
       cause  incidence
    0      1      0.064
    1      2      0.532
    """
    return _read("mgus2")


def load_genfan() -> pd.DataFrame:
    """Load the service life of 70 fans of diesel engines, of which 12 failed.

    Returns
    -------
    DataFrame
        One row per fan.

        ======  ===========================================================
        hours   hours in service
        status  1 failed, 0 still running
        ======  ===========================================================

    Notes
    -----
    Reported by W. Nelson, and tabulated by W. Q. Meeker and L. A. Escobar. This is ``genfan`` of
    the R package survival.

    References
    ----------
    Meeker and Escobar (1998). *Statistical Methods for Reliability Data*. Wiley.

    Examples
    --------
    >>> from survaccessor.datasets import load_genfan
    >>> load_genfan().surv.quantile("hours", dist="weibull", q=0.1)["time"].round().tolist()
    [3137.0]
    """
    return _read("genfan")


def _read(name: str) -> pd.DataFrame:
    with files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)
