"""Hints for keywords and method names that come from other libraries."""

import difflib

_OTHER_KEYWORDS = {
    "times": "at",
    "timeline": "at",
    "start": "origin",
    "group": "by",
    "dist": "model",
    "model": "dist",
}
_OTHER_METHODS = {
    "pairwise": "pairwise_logrank()",
    "trend": "trend_test()",
    "forest": "subgroups().surv.plot() or cox().surv.plot()",
    "crr": "fine_gray()",
    "pyears": "rates()",
    "median": "quantile() or summary()",
    "coxph": "cox()",
    "cox_zph": "ph_test()",
    "check_assumptions": "ph_test()",
    "concordance": "model_summary()",
    "anova": "model_tests()",
    "survfit": "km()",
    "survdiff": "logrank()",
    "survreg": "regress()",
}


def keyword_hint(keyword: str, known: list[str], of_others: dict[str, list[str]]) -> str:
    """Return a hint for an unknown keyword; `of_others` holds every method's keywords."""
    meant = _OTHER_KEYWORDS.get(keyword, keyword)
    if meant in known:
        return f" Did you mean {meant}=?"
    meant = keyword if keyword in ("dist", "model") else meant
    if takers := [f"{name}()" for name, keywords in of_others.items() if meant in keywords]:
        return f" {meant}= is for {', '.join(takers)}."
    close = difflib.get_close_matches(keyword, known, n=1)
    return method_hint(keyword) or (f" Did you mean {close[0]}=?" if close else "")


def method_hint(name: str) -> str:
    return f" Use {_OTHER_METHODS[name]}." if name in _OTHER_METHODS else ""
