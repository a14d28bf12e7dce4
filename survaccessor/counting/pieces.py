"""Cutting rows of follow-up into pieces, and finding the update in force in each piece.

A subject and the rank of a time pack into one integer key. So a sort puts the updates in order,
and every search runs over many subjects at once: as many as fit in the processor's cache.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.limits import check_memory
from survaccessor.core.tolerance import ranked, starts_new_time
from survaccessor.counting.keys import sort_with_order

_BLOCK = 2**17  # rows and updates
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
    _moment: Ints  # in that order, a number that the updates of one subject and time share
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
        order, moment = self._order, self._moment
        if not chosen.all():
            among = chosen[order]
            order, moment = order[among], moment[among]
        tied = np.flatnonzero(moment[1:] == moment[:-1])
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
    n_pieces = len(start) + int(_between(breaks, start, stop)[1].sum())
    fix = "Pass fewer breaks, or keep only the columns that you need."
    check_memory("split()", fix, _PIECE_BYTES + 8 * n_columns, rows=n_pieces)
    update_subject, order = sort_with_order(update_subject, int(update_subject.max(initial=0)) + 1)
    update_time = update_time[order]
    step = max(_BLOCK * len(subject) // (len(subject) + len(order)), 1)
    later_blocks = np.setdiff1d(subject[::step], subject[0])  # the first subject of each
    row_edges, update_edges = (
        [0, *np.searchsorted(each, later_blocks), len(each)] for each in (subject, update_subject)
    )
    blocks = []
    for i, first_subject in enumerate([0, *later_blocks]):
        rows, updates = slice(*row_edges[i : i + 2]), slice(*update_edges[i : i + 2])
        block = _cut_block(
            subject[rows] - first_subject,
            start[rows],
            stop[rows],
            breaks,
            update_subject[updates] - first_subject,
            update_time[updates],
        )
        blocks.append(
            replace(
                block,
                row=block.row + rows.start,
                _order=order[updates][block._order],
                _moment=block._moment + updates.start,
                _first=block._first + updates.start,
                _end=block._end + updates.start,
            )
        )
    return Pieces(*(np.concatenate([getattr(x, f.name) for x in blocks]) for f in fields(Pieces)))


def _cut_block(
    subject: Ints,
    start: Floats,
    stop: Floats,
    breaks: Floats,
    update_subject: Ints,
    update_time: Floats,
) -> Pieces:
    times, (start_rank, stop_rank, break_rank, update_rank) = _ranks(
        start, stop, breaks, update_time
    )
    span = np.int64(len(times))
    base = subject * span
    keys: Ints = update_subject * span + update_rank
    keys, order = sort_with_order(keys, int(keys.max(initial=0)) + 1)

    first_break, n_breaks = _between(break_rank, start_rank, stop_rank)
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
    moment = np.cumsum(np.diff(keys, prepend=keys[:1]) > 0).astype(np.intp)
    return Pieces(row, starts, stops, is_last, period, order, moment, first, end)


def _ranks(*arrays: Floats) -> tuple[Floats, list[Ints]]:
    """The distinct times of all arrays, with near-ties merged, and each value's place in them."""
    distinct, rank = ranked(np.concatenate(arrays) + 0.0)
    is_new = starts_new_time(distinct)
    if not is_new.all():
        distinct, rank = distinct[is_new], (np.cumsum(is_new) - 1)[rank]
    return distinct, np.split(rank, np.cumsum([len(each) for each in arrays[:-1]]))


def _between(ordered: Array, low: Array, high: Array) -> tuple[Ints, Ints]:
    """Where the sorted values strictly between each `low` and `high` begin, and their number."""
    first = np.searchsorted(ordered, low, side="right")
    return first, np.maximum(np.searchsorted(ordered, high) - first, 0)


def _expand(first: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive positions, end to end: the run of each, and the position."""
    run = np.repeat(np.arange(len(first)), lengths)
    return run, np.arange(len(run)) + (first - np.cumsum(lengths) + lengths)[run]
