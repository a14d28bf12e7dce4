"""Each fast way of counting and accumulating against the plain one."""

import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from survaccessor.core.arrays import BLOCK, blockwise
from survaccessor.core.segments import Segments
from survaccessor.counting.keys import number_keys
from survaccessor.counting.risk_sets import RiskSets
from survaccessor.counting.tally import (
    Exits,
    sort_packed,
    sort_plainly,
    tally,
    tally_sorted,
    tally_whole_times,
)
from tests.support.checks import doubtful_data
from tests.support.strategies import bind, cohorts

TIMES = {
    "whole floats": lambda rng, n: rng.integers(0, 50, n).astype(float),
    "narrow integers": lambda rng, n: rng.integers(0, 256, n).astype(np.uint8),
    "sparse whole numbers": lambda rng, n: rng.integers(0, 50, n) * 10**12,
    "one late fraction": lambda rng, n: np.append(rng.integers(0, 50, n - 1), 7.5),
    "eighths with both zeros": lambda rng, n: np.append(rng.integers(0, 99, n - 1) / 8, -0.0),
    "distinct": lambda rng, n: rng.permutation(n) * np.pi,
    "all zero": lambda rng, n: np.zeros(n),
    "every exponent": lambda rng, n: 10.0 ** rng.integers(-320, 300, n),
    "strided": lambda rng, n: (rng.integers(1, 99, 2 * n) / 3)[::2],
}


def exits_of(times, n_rows, n_groups, n_outcomes=2, weighted=False):
    rng = np.random.default_rng(n_rows)
    outcome = rng.integers(n_outcomes, size=n_rows, dtype=np.int8)
    group = rng.permutation(n_rows) % n_groups if n_groups > 1 else None
    weights = rng.integers(1, 9, n_rows) / 4 if weighted else None
    return Exits(TIMES[times](rng, n_rows), outcome, n_outcomes, group, n_groups, weights)


def by_hand(exits):
    ones, totals = np.ones(len(exits.time), dtype=int), Counter()
    group = 0 * ones if exits.group is None else exits.group
    keys = zip(group.tolist(), exits.time.tolist(), exits.outcome.tolist(), strict=True)
    for key, weight in zip(keys, ones if exits.weights is None else exits.weights, strict=True):
        totals[key] += weight
    return dict(totals)


def as_dict(tallied):
    cells = list(zip(tallied.segments.owner, tallied.grid[tallied.time_index], strict=True))
    assert cells == sorted(set(cells))
    assert not np.signbit(tallied.grid).any()
    return {(*cells[i], k): tallied.totals[k, i] for k, i in np.argwhere(tallied.totals)}


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("n_groups", [1, 3, 200])
@pytest.mark.parametrize(("n_outcomes", "weighted"), [(2, False), (3, False), (2, True)])
def test_the_chosen_way_equals_counting_by_hand(times, n_groups, n_outcomes, weighted):
    exits = exits_of(times, 600, n_groups, n_outcomes, weighted)
    assert as_dict(tally(exits)) == by_hand(exits)


@pytest.mark.parametrize("times", ["whole floats", "one late fraction", "eighths with both zeros"])
@pytest.mark.parametrize("n_groups", [1, 20, 3000])
def test_more_rows_than_one_block(times, n_groups):
    exits = exits_of(times, BLOCK + 77, n_groups)
    assert as_dict(tally(exits)) == as_dict(tally_sorted(sort_plainly(exits)))


@pytest.mark.parametrize("n_groups", [256, 257, 2**16, 2**16 + 1])
def test_groups_at_the_edge_of_one_and_two_bytes(n_groups):
    exits = exits_of("eighths with both zeros", n_groups + 600, n_groups, weighted=True)
    assert as_dict(tally(exits)) == by_hand(exits)


@pytest.mark.parametrize("size", [100, 10**6, 2**60])
@pytest.mark.parametrize("in_few_runs", [False, True])
def test_keys_are_numbered_as_by_unique(size, in_few_runs):
    keys = np.sort(np.random.default_rng(0).integers(100, size=(3, 60))).ravel() * (size // 100)
    expected = np.unique(keys, return_inverse=True)
    np.testing.assert_equal(number_keys(keys, size, in_few_runs), expected)


def test_each_fast_way_is_taken_where_it_fits_and_only_there():
    assert tally_whole_times(exits_of("whole floats", 600, 3))
    assert not tally_whole_times(exits_of("one late fraction", BLOCK + 77, 3))
    assert sort_packed(exits_of("distinct", 600, 20))
    assert not sort_packed(exits_of("every exponent", 600, 20))


@pytest.mark.parametrize("operation", [np.add, np.multiply])
@pytest.mark.parametrize("spoiler", [0, np.inf, np.nan, 1e300])
@pytest.mark.parametrize("runs", [2, 60, 8000])
def test_runs_restart_to_the_last_digit(operation, spoiler, runs):
    rng = np.random.default_rng(0)
    segments = Segments.of_lengths(rng.choice([1, 2, 5, 6, 7, 20, 21, 256, 257], runs))
    values = rng.random(segments.offsets[-1])
    values[segments.lasts[::2]] = spoiler
    with np.errstate(all="ignore"):
        plain = [operation.accumulate(run) for run in np.split(values, segments.stops[:-1])]
        fast = segments.accumulate(operation, values.copy())
    np.testing.assert_array_equal(fast, np.concatenate(plain))


def test_integer_runs_from_the_end():
    segments = Segments.of_lengths(np.array([2, 1, 3]))
    assert segments.cumsum_from_end(np.arange(1, 7)).tolist() == [3, 2, 3, 15, 11, 6]


def test_blockwise_equals_the_formula():
    x = np.random.default_rng(0).random(2 * BLOCK + 5)
    np.testing.assert_array_equal(
        blockwise(lambda a, b: (a + b, a * b), x, x[::-1]), [x + x[::-1], x * x[::-1]]
    )


@pytest.mark.parametrize("decimals", [0, 9])
@pytest.mark.parametrize("groups", [1, 2, 1000])
def test_km_needs_at_most_twice_its_input_and_output(decimals, groups):
    rng, n = np.random.default_rng(0), 300_000
    rows = pd.DataFrame(
        {"time": rng.exponential(700, n).round(decimals), "status": rng.integers(2, size=n)}
    )
    by = {"by": "group"} if groups > 1 else {}
    rows = rows.assign(group=rng.integers(groups, size=n)) if by else rows
    tracemalloc.start()
    table = rows.surv.km(**by)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 2 * rows.memory_usage().sum() + table.memory_usage().sum()


@given(cohorts(min_groups=2), st.integers(1, 5))
def test_risk_sets_in_blocks_of_any_width_equal_those_of_the_rows(rows, width):
    with doubtful_data():
        counts = bind(rows)._source(None, None, {}).counts
    sets = RiskSets(counts)
    sets._width = width
    strata, levels = counts.groups.each_stratum.labels(), counts.groups.each_level.labels()
    for block in sets:
        for cell, at_risk in zip(block.times, block.at_risk.T, strict=True):
            time, stratum = sets.pooled.time[cell], strata[sets.pooled.segments.owner[cell]]
            there = (
                (rows["stratum"] == stratum)
                & (rows.get("entry", -1) < time)
                & (time <= rows["time"])
            )
            expected = [rows["weight"][there & (rows["group"] == level)].sum() for level in levels]
            assert at_risk.tolist() == expected
