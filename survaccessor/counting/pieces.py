"""Cutting rows of follow-up into pieces, and finding the update in force in each piece.

A subject and the rank of a time pack into one integer key. So one sort puts all updates in order,
and every search runs over all subjects at once.
"""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.limits import check_memory
from survaccessor.core.tolerance import ranked, starts_new_time

_PIECE_BYTES = 60  # at the peak, besides the columns that are copied


@dataclass(frozen=True)
class Pieces:
    """The pieces ``(start, stop]`` in order of subject and time."""

    row: Ints  # that each was cut from
    start: Floats
    stop: Floats
    is_last: Mask  # of its row
    period: Ints  # the number of breaks before its stop
    _order: Ints  # of the updates, by subject and time
    _keys: Ints  # of the updates, in that order
    _first: Ints  # in that order, where the updates of each piece's subject begin
    _end: Ints  # and where those before its stop end

    def latest(self, chosen: Mask) -> Ints:
        """For each piece, its subject's last chosen update before its stop, or -1."""
        place = self._end - 1
        if not chosen.all():
            places = np.where(chosen[self._order], np.arange(len(chosen)), -1)
            place = np.append(np.maximum.accumulate(places), -1)[place]
        return np.where(place >= self._first, np.append(self._order, -1)[place], -1)

    def simultaneous(self, chosen: Mask) -> tuple[Ints, Ints]:
        """Pairs of chosen updates that follow one another at one time of one subject."""
        order, keys = self._order, self._keys
        if not chosen.all():
            among = chosen[order]
            order, keys = order[among], keys[among]
        tied = np.flatnonzero(keys[1:] == keys[:-1])
        return order[tied], order[tied + 1]


def cut_rows(
    subject: Ints,
    start: Floats,
    stop: Floats,
    *,
    breaks: Floats,
    update_subject: Ints,
    update_time: Floats,
    n_columns: int,
) -> Pieces:
    """Cut each row at the sorted `breaks`, and at the updates of its subject.

    The rows are in order of subject and time, and do not overlap. A cut that equals an end of a
    row up to rounding makes no piece.
    """
    times, (start_rank, stop_rank, break_rank, update_rank) = _ranks(
        start, stop, breaks, update_time
    )
    span = np.int64(len(times))
    base = subject * span
    order, keys = _sort(update_subject * span + update_rank)

    first_break, n_breaks = _between(break_rank, start_rank, stop_rank)
    n_pieces = len(start) + int(n_breaks.sum())
    fix = "Pass fewer breaks, or keep only the columns that you need."
    check_memory("split()", fix, _PIECE_BYTES + 8 * n_columns, rows=n_pieces)
    cuts = keys
    if n_breaks.any():
        row, position = _expand(first_break, n_breaks)
        cuts = np.concatenate([keys, base[row] + break_rank[position]])
        cuts.sort(kind="stable")  # which merges the two sorted runs
    cuts = np.append(cuts[:1], cuts[1:][cuts[1:] != cuts[:-1]])

    first_cut, n_cuts = _between(cuts, base + start_rank, base + stop_rank)
    row, position = _expand(first_cut, n_cuts + 1)
    lasts = np.cumsum(n_cuts + 1) - 1
    stop_keys = np.append(cuts, 0)[position]
    stop_keys[lasts] = base + stop_rank
    rank = stop_keys - base[row]
    stops = times[rank]
    stops[lasts] = stop
    starts = np.roll(stops, 1)
    starts[lasts - n_cuts] = start
    is_last = np.zeros(len(row), dtype=bool)
    is_last[lasts] = True
    period = np.searchsorted(break_rank, rank)
    first, end = np.searchsorted(keys, base)[row], np.searchsorted(keys, stop_keys)
    return Pieces(row, starts, stops, is_last, period, order, keys, first, end)


def _ranks(*arrays: Floats) -> tuple[Floats, list[Ints]]:
    """The distinct times of all arrays, with near-ties merged, and each value's place in them."""
    distinct, rank = ranked(np.concatenate(arrays) + 0.0)
    is_new = starts_new_time(distinct)
    if not is_new.all():
        distinct, rank = distinct[is_new], (np.cumsum(is_new) - 1)[rank]
    return distinct, np.split(rank, np.cumsum([len(each) for each in arrays[:-1]]))


def _sort(keys: Ints) -> tuple[Ints, Ints]:
    """The order of the keys, and the keys in that order."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        order = np.argsort(keys)
        return order, keys[order]
    # Sorting the keys with their positions in the low bits is several times faster than argsort.
    packed = (keys << bits) | np.arange(len(keys))
    packed.sort()
    return packed & ((1 << bits) - 1), packed >> bits


def _between(ordered: Ints, low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Where the sorted values strictly between each `low` and `high` begin, and their number."""
    first = np.searchsorted(ordered, low, side="right")
    return first, np.maximum(np.searchsorted(ordered, high) - first, 0)


def _expand(first: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive positions, end to end: the run of each, and the position."""
    run = np.repeat(np.arange(len(first)), lengths)
    return run, np.arange(len(run)) + (first - np.cumsum(lengths) + lengths)[run]
