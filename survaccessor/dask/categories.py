"""Joining pieces of a column whose categories differ between partitions."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from heapq import heappop, heappush
from itertools import pairwise
from typing import Any

import pandas as pd
from dask.dataframe.utils import UNKNOWN_CATEGORIES

from survaccessor.columns.column import Column
from survaccessor.columns.groups import mixed_order
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError, warn

Orders = frozenset[pd.CategoricalDtype]
_FIX = "Give the column all its categories, in order, with .cat.set_categories()."


def ordered_dtypes(pieces: "Iterable[pd.Series[Any]]") -> Orders:
    """Return the orders that the pieces state. Even a piece without rows may state one."""
    return frozenset(
        dtype
        for dtype in (piece.dtype for piece in pieces)
        if isinstance(dtype, pd.CategoricalDtype)
        and dtype.ordered
        and len(dtype.categories)
        and UNKNOWN_CATEGORIES not in dtype.categories
    )


def concatenate(pieces: "list[pd.Series[Any]]") -> "pd.Series[Any]":
    """Concatenate Series. If their categories differ, use the sorted union, as `astype` does."""
    if all(isinstance(piece.dtype, pd.CategoricalDtype) for piece in pieces):
        dtypes: list[Any] = [p.dtype for p in pieces if len(p.cat.categories)] or [pieces[0].dtype]
        dtype = dtypes[0]
        if not all(each.categories.equals(dtype.categories) for each in dtypes):
            dtype = pd.CategoricalDtype(_sorted_union(dtypes), ordered=dtype.ordered)
        pieces = [p.cat.set_categories(dtype.categories, ordered=dtype.ordered) for p in pieces]
    joined: pd.Series[Any] = pd.concat(pieces)
    return joined


def with_common_order(column: Column, orders: Orders) -> "pd.Series[Any]":
    """Return the column's values, with categories in an order that agrees with all `orders`."""
    values = column.values
    if not orders or not isinstance(values.dtype, pd.CategoricalDtype) or orders == {values.dtype}:
        return values
    every = _sorted_union([*orders, values.dtype])
    graph: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(every)), ()))
    for dtype in orders:
        for lower, higher in pairwise(every.get_indexer(dtype.categories).tolist()):
            graph.add(higher, lower)
    try:
        order, undecided = _topological_order(graph)
    except CycleError as error:
        cycle = " < ".join(show(every[i]) for i in error.args[1])
        raise SurvivalDataError(
            f"The partitions order the categories of the {column.title} in ways that conflict: "
            f"{cycle}. {_FIX}"
        ) from None
    # Numbers, dates and intervals have an order of their own; the alphabet is only a guess.
    if undecided and (order != sorted(order) or isinstance(every[undecided[0]], str)):
        warn(
            f"The {column.title} has ordered categories, but no partition gives the order of "
            f"{listing([show(every[i]) for i in undecided])}, so they are sorted. {_FIX}"
        )
    return values.cat.set_categories(every[order], ordered=True)


def _topological_order(graph: TopologicalSorter[int]) -> tuple[list[int], list[int]]:
    """Return the nodes in order, least first, and the first nodes whose order was open."""
    graph.prepare()
    order: list[int] = []
    ready: list[int] = []
    undecided: list[int] = []
    while graph.is_active():
        for node in graph.get_ready():
            heappush(ready, node)
        if len(ready) > 1 and not undecided:
            undecided = sorted(ready)
        order.append(heappop(ready))
        graph.done(order[-1])
    return order, undecided


def _sorted_union(dtypes: list[Any]) -> Any:
    first, *rest = [each.categories for each in dtypes if len(each.categories)]
    every = first.append(rest).unique()
    if every.dtype != object:
        return every.sort_values()
    return every[sorted(range(len(every)), key=lambda i: mixed_order(every[i]))]
