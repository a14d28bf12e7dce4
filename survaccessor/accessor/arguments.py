"""Checks that turn the arguments of a method into the values that the statistics take."""

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.options import GroupReference, SharedReference
from survaccessor.comparisons.rank_scores import (
    NAMED_WEIGHTS,
    Weighting,
    fleming_harrington_weights,
)
from survaccessor.core.arguments import (
    canonical_name,
    check_length,
    choice,
    flag,
    is_number,
    length,
    one_or_more,
    one_pass_each,
)
from survaccessor.core.arrays import Floats
from survaccessor.core.groups import Groups
from survaccessor.core.limits import (
    FEWER_GROUPS,
    FEWER_TERMS,
    FEWER_VALUES,
    PASS_STEPS,
    ROW_BYTES,
    SINGLE_EVENT_FITS,
    check_design,
    check_memory,
    check_steps,
)
from survaccessor.core.rows import Covariate
from survaccessor.core.time_scale import TimeScale
from survaccessor.core.tolerance import same_time
from survaccessor.core.wording import decoded, listing, show
from survaccessor.counting.counts import Counts
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.parametric.distributions import (
    LOG_LINEAR,
    WITH_CURE_MODELS,
    Distribution,
    Link,
)
from survaccessor.models.terms import Terms
from survaccessor.sources.source import Source, refuse_robust
from survaccessor.tables.notes import Notes

ALTERNATIVES = ("two-sided", "less", "greater")
_EXPONENT = r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d\d?)?)\s*"


def read_at(at: object, scale: TimeScale, row_bytes: int = ROW_BYTES, **sizes: int) -> Floats:
    """The sorted distinct times, unless their number times `sizes` is too many rows."""
    check = partial(check_memory, "A call with at=", FEWER_VALUES, row_bytes, **sizes)
    check_before_reading("at", at, lambda count: check(times=count))
    times = scale.sorted_times("at", at)
    check(times=len(times))
    return times


def read_optional_at(at: object, scale: TimeScale, groups: int) -> Floats | None:
    return None if at is None else read_at(at, scale, groups=groups)


def read_taus(
    tau: object, scale: TimeScale, counts: Counts, row_bytes: int = ROW_BYTES, **sizes: int
) -> Floats | None:
    """The sorted distinct values of `tau`, each of which takes a pass over the counts."""
    if tau is None:
        return None
    values = one_pass_each("tau", tau)
    check_before_reading(
        "tau", tau, lambda count: check_passes("tau", count, counts, row_bytes, **sizes)
    )
    taus = scale.positive_times("tau", values if len(values) > 1 else values[0])
    assert taus is not None
    check_passes("tau", len(taus), counts, row_bytes, **sizes)
    check_after_landmark("tau", taus[0], counts.landmark)
    return taus


def read_model_taus(tau: object, scale: TimeScale, landmark: float | None) -> Floats:
    """The sorted distinct values of `tau`, for the areas under a model's curves."""
    values = one_pass_each("tau", tau)
    taus = scale.positive_times("tau", values if len(values) > 1 else values[0])
    assert taus is not None
    check_after_landmark("tau", taus[0], landmark or None)
    return taus


def read_later_time(
    keyword: str, time: object, scale: TimeScale, landmark: float | None
) -> float | None:
    """One positive time, which must come after any landmark."""
    value = scale.positive_time(keyword, time)
    if value is not None:
        check_after_landmark(keyword, value, landmark)
    return value


def check_after_landmark(
    keyword: str, time: float, landmark: float | None, or_at: bool = False
) -> None:
    if landmark is None or (
        or_at if same_time(np.array(time), np.array(landmark)) else time > landmark
    ):
        return
    raise SurvivalDataError(
        f"{keyword}={time:g} is not after landmark={landmark:g}, where follow-up starts. Times "
        f"stay on the original axis: for {time:g} after the landmark, pass "
        f"{keyword}={landmark + time:.15g}."
    )


def check_passes(
    keyword: str, values: int, counts: Counts, row_bytes: int = ROW_BYTES, **sizes: int
) -> None:
    """Raise if a pass over the counts for each value makes too many rows or steps."""
    caller = f"A call with {keyword}="
    check_memory(caller, FEWER_VALUES, row_bytes, groups=counts.groups.size, values=values, **sizes)
    fix = "Ask for fewer values, or round the times."
    check_steps(caller, fix, 1, values=values, distinct_times=len(counts.time_index))


def check_before_reading(keyword: str, given: object, check: Callable[[int], None]) -> None:
    """Check the length of increasing numbers now, as reading millions of them takes seconds."""
    if isinstance(given, range):
        check(length(given))
    elif isinstance(given, np.ndarray | pd.Series | pd.Index) and given.ndim == 1:
        check_length(keyword, given)
        values = np.asarray(given)
        if values.dtype.kind in "iufm" and (values[1:] > values[:-1]).all():
            check(len(values))


def read_breaks_or_width(
    breaks: object, width: object, scale: TimeScale
) -> tuple[Floats | None, float | None]:
    """Increasing breaks or a positive width, in the unit of the times; at most one is set."""
    edges = None if breaks is None else scale.times("breaks", breaks, infinite=True)
    step = scale.positive_time("width", width)
    if edges is not None and step is not None:
        raise SurvivalDataError("Pass breaks= or width=, not both.")
    if edges is not None and (np.isinf(edges[0]) or not (edges[1:] > edges[:-1]).all()):
        raise SurvivalDataError(
            "breaks= must increase, such as breaks=[0, 365, 730]. Sort it and drop repeats."
        )
    return edges, step


def read_reference(reference: object, groups: Groups, covariates: Sequence[Covariate] = ()) -> int:
    """The position of the reference among the levels of `by`; the first by default."""
    if reference is None:
        return 0
    levels = groups.each_level
    if not isinstance(reference, Mapping):
        if not groups.by:
            raise SurvivalDataError(
                f"reference={show(reference)} names a group, but there is no by=. For a "
                f"covariate, pass a dict such as reference={{'column': {show(reference)}}}."
            )
        return levels.position("reference", reference)
    _check_reference_names(reference, groups, covariates)
    matches, wanted = np.ones(levels.size, dtype=bool), _by_name(reference)
    for key in levels.by:
        if (name := str(key.name)) in wanted:
            alone = Groups(levels.size, by=(key,))
            matches &= alone.level == alone.each_level.position("reference", wanted[name])
    if not matches.any():
        raise SurvivalDataError(
            f"No group has all of reference={show(dict(reference))}. Choose from "
            f"{listing(levels.names(), most=12)}."
        )
    return int(matches.argmax())


def names_group(reference: object, groups: Groups) -> bool:
    """Whether `reference` chooses a group, and not only levels of covariates."""
    if isinstance(reference, Mapping):
        return any(str(key.name) in _by_name(reference) for key in groups.by)
    return reference is not None


def _check_reference_names(
    reference: Mapping[object, object], groups: Groups, covariates: Sequence[Covariate]
) -> None:
    keys = [str(key.name) for key in groups.by]
    if isinstance(reference, GroupReference):
        return
    if keys and not covariates and set(keys) <= _by_name(reference).keys():
        return  # the group is settled, so no other name can be a slip that matters
    known = keys + [each.name for each in covariates if each.levels]
    unused = set()
    if isinstance(reference, SharedReference):
        unused = reference.columns - {each.name for each in covariates}
    if unknown := [name for name in reference if str(name) not in {*known, *unused}]:
        choices = f" ({listing(list(map(show, known)))})" if known else ""
        raise SurvivalDataError(
            f"reference= names {show(unknown[0])}, which is neither in by= nor a covariate with "
            f"levels{choices}. To give a covariate of numbers a reference, write it as C(x) in "
            "covariates=, or convert it with .astype('category')."
        )


def higher_level(alternative: str, reference: int, n_levels: int) -> int | None:
    """The level whose hazard is the higher one under a one-sided alternative."""
    if alternative == "two-sided":
        return None
    if n_levels != 2:
        raise SurvivalDataError(
            f"alternative={alternative!r} is for two groups, but by= has {n_levels}. Keep two with "
            "query(), or use trend_test() for ordered groups."
        )
    return reference if alternative == "less" else 1 - reference


def read_reference_levels(reference: object, covariates: Sequence[Covariate]) -> dict[str, int]:
    """The position of the reference among the levels of each covariate that a dict names."""
    wanted, positions = _by_name(reference) if isinstance(reference, Mapping) else {}, {}
    for covariate in covariates:
        if (levels := covariate.levels) and covariate.name in wanted:
            level = wanted[covariate.name]
            if level is pd.NA or not pd.api.types.is_hashable(level) or level not in levels:
                raise SurvivalDataError(
                    f"reference= has {show(level)} for {show(covariate.name)}, which is not one of "
                    f"its levels. Choose from {listing(list(map(show, levels)), most=12)}."
                )
            positions[covariate.name] = levels.index(level)
    return positions


def _by_name(reference: Mapping[object, object]) -> dict[str, object]:
    return {str(name): decoded(level) for name, level in reference.items()}


_FLEMING_HARRINGTON = re.compile(rf"fh\({_EXPONENT},{_EXPONENT}\)")


def read_weightings(test: object, keyword: str = "test") -> list[Weighting]:
    """The weighting of each rank test that is named."""
    return [_weighting(keyword, name) for name in one_pass_each(keyword, test)]


def _weighting(keyword: str, name: object) -> Weighting:
    if isinstance(name, str):
        if name.lower() in NAMED_WEIGHTS:
            return Weighting(name, NAMED_WEIGHTS[name.lower()])
        if match := _FLEMING_HARRINGTON.fullmatch(name.lower()):
            return Weighting(
                name, partial(fleming_harrington_weights, float(match[1]), float(match[2]))
            )
    if (known := canonical_name(name, NAMED_WEIGHTS)) is not None:
        return Weighting(known, NAMED_WEIGHTS[known])
    raise SurvivalDataError(
        f"{keyword}={show(name)} is not valid. Choose from "
        f"{', '.join(map(repr, NAMED_WEIGHTS))}, or "
        "'fh(rho,gamma)' with rho and gamma of at least 0, such as 'fh(1,0)'."
    )


def fleming_harrington_name(rho: float, gamma: float) -> str:
    """The name "fh(rho,gamma)", after checking both exponents."""
    for keyword, value in (("rho", rho), ("gamma", gamma)):
        if not (is_number(value) and 0 <= value < np.inf):
            raise SurvivalDataError(
                f"{keyword}={show(value)} is not valid. Pass a number of at least 0."
            )
    return f"fh({show(float(rho))},{show(float(gamma))})"


_RANKS = {
    word: rank
    for rank, words in enumerate(
        ["placebo control none", "low mild", "mid medium moderate", "high severe"]
    )
    for word in words.split()
}


def read_scores(given: object, levels: Groups) -> Floats:
    """A score for each level, with a warning if alphabetical order looks unintended."""
    scores = _as_numbers(given, levels)
    if len(scores) > 2 and not _is_by_label(given) and (np.diff(scores) > 0).all():
        _warn_of_alphabetical_order(levels)
    return scores


def _is_by_label(scores: object) -> bool:
    return isinstance(scores, Mapping) or hasattr(scores, "to_dict")  # a Series goes by its index


def _warn_of_alphabetical_order(levels: Groups) -> None:
    """Warn if the labels suggest an order, such as doses, that is not the alphabetical one."""
    labels = levels.labels()
    if levels.by[0].levels.dtype == "category" or not all(isinstance(x, str) for x in labels):
        return
    numbers = [float(match[0]) for label in labels if (match := re.search(r"\d+\.?\d*", label))]
    words = [[_RANKS[w] for w in re.findall("[a-z]+", x.lower()) if w in _RANKS] for x in labels]
    # Next to "placebo", any other group is a dose above it.
    ranks = [each[0] if each else 0.5 for each in words]
    if numbers != sorted(numbers) or ranks != sorted(ranks):
        warn(
            f"The groups are text, so the trend runs in the order of the alphabet: "
            f"{listing([show(label) for label in labels], most=12)}. Pass scores= as a dict by "
            "group, or make the column a categorical in the right order."
        )


def _as_numbers(given: Any, levels: Groups) -> Floats:
    if given is None:
        return np.arange(levels.size, dtype=np.float64)
    labels = levels.labels()
    if _is_by_label(given):
        by_label = {decoded(label): score for label, score in given.items()}
        scores: list[Any] = [by_label.get(label) for label in labels]
    else:
        scores = one_or_more("scores", given)
    if len(scores) != levels.size or not all(is_number(s) and np.isfinite(s) for s in scores):
        raise SurvivalDataError(
            f"scores={show(given)} is not valid. Pass a number for each of the groups "
            f"{listing([show(label) for label in labels], most=12)}: a list in this order, or a "
            "dict by group."
        )
    if min(scores) == max(scores):
        raise SurvivalDataError("scores= are all equal, so there is no trend. Let them differ.")
    return np.array(scores, dtype=np.float64)


def read_distributions(
    given: object, keyword: str = "dist", choices: Collection[str] = WITH_CURE_MODELS
) -> list[Distribution]:
    """The distributions that are named, each once."""
    names = [choice(keyword, name, choices) for name in one_or_more(keyword, given)]
    return [WITH_CURE_MODELS[name] for name in dict.fromkeys(names)]


def refuse_path_as_model(given: object) -> None:
    if isinstance(given, os.PathLike) or (isinstance(given, str) and given.endswith(".json")):
        raise SurvivalDataError(
            "model= takes a name or a Model, not a path. Read the file first: "
            f"model=survaccessor.read_model({os.fspath(given)!r})."
        )


def read_model_name(given: object, has_covariates: bool, *others: str) -> str:
    """That of a distribution, or one of the `others`, such as "cox"."""
    refuse_path_as_model(given)
    name = choice("model", given, [*others, *WITH_CURE_MODELS])
    if has_covariates and name not in ("cox", *LOG_LINEAR):
        raise SurvivalDataError(
            f"model={name!r} takes no covariates=. Pass groups as by=, or choose from "
            f"{', '.join(map(repr, ('cox', *LOG_LINEAR)))}."
        )
    return name


def links_of(distributions: list[Distribution]) -> dict[str, Link]:
    return {name: term.link for each in distributions for name, term in each.terms.items()}


def read_term_values(
    keyword: str, given: object, links: Mapping[str, Link]
) -> Mapping[str, float] | None:
    """A value for some of the terms, as in `null=` and `fixed=`."""
    if given is None:
        return None
    if not isinstance(given, Mapping) or not given or not given.keys() <= links.keys():
        raise SurvivalDataError(
            f"{keyword}={show(given)} is not valid. Pass a dict of values for some of the terms "
            f"{listing(list(map(repr, links)), most=12)}, such as "
            f"{keyword}={{{next(iter(links))!r}: 1}}."
        )
    for name, value in given.items():
        low, high = links[name].bounds
        if not (is_number(value) and low < value < high):
            raise SurvivalDataError(
                f"{keyword}= has {show(value)} for {name!r}. Pass {links[name].in_words}."
            )
    return given


def read_fixed(given: object, distributions: list[Distribution]) -> Mapping[str, float] | None:
    if given is not None and not distributions:
        raise SurvivalDataError("fixed= holds terms of a distribution. Name that with dist=.")
    return read_term_values("fixed", given, links_of(distributions))


def read_bias_correct(given: object, distributions: list[Distribution]) -> bool:
    bias_correct = flag("bias_correct", given)
    if bias_correct and [each.name for each in distributions] != ["exponential"]:
        raise SurvivalDataError(
            "bias_correct=True is for the exponential. Pass dist='exponential'."
        )
    return bias_correct


def check_fits(
    intervals: Intervals, distributions: list[Distribution], terms: Terms | None = None
) -> None:
    """Raise if there are too many fits, or too many that would run until they diverge."""
    fits = {"groups": intervals.groups.size, "distributions": len(distributions)}
    check_steps("A model", FEWER_GROUPS, PASS_STEPS, **fits)
    segments = intervals.segments
    observations = segments.sum((intervals.weights > 0).astype(np.intp))
    SINGLE_EVENT_FITS.check(
        "A model",
        groups=int(np.count_nonzero((observations == 1) & (intervals.events > 0))),
        distributions=sum(each.name != "exponential" for each in distributions),
    )
    if terms:
        rows = int(segments.lengths.max())  # large groups are fitted one at a time
        check_design(rows, len(terms))
        check_memory("A regression", FEWER_TERMS, 24, rows=rows, terms=len(terms))
        fix = f"Leave out some covariates. {FEWER_GROUPS}"
        check_memory("A regression", fix, 16, **fits, terms_squared=len(terms) ** 2)


def is_profile(interval: object, source: Source) -> bool:
    if choice("interval", interval, ("wald", "profile")) == "wald":
        return False
    refuse_robust(source, "interval='profile', which needs a likelihood,")
    return True


def noting_profile(table: pd.DataFrame, profile: bool) -> pd.DataFrame:
    """The table, with a note that keeps later calls from recomputing profile intervals."""
    return replace(Notes.of(table), interval="profile").attach(table) if profile else table
