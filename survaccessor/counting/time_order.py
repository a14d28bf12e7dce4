"""Sorting rows by time."""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.core.blocks import blocks
from survaccessor.counting.keys import bits_for


@dataclass(frozen=True)
class Exits:
    """The rows to be counted: each has a time, an outcome, a group and a weight."""

    time: Array
    outcome: Ints
    n_outcomes: int
    group: Ints | None
    n_groups: int
    weights: Floats | None

    @property
    def outcome_bits(self) -> int:
        return bits_for(self.n_outcomes)


def sort_by_time(exits: Exits) -> Exits:
    exits = replace(exits, time=exits.time.astype(np.float64, copy=False))
    return sort_packed(exits) or sort_plainly(exits)


def sort_plainly(exits: Exits) -> Exits:
    order = np.argsort(exits.time)
    time = exits.time[order]
    time += 0.0  # -0.0 becomes 0.0
    group = None if exits.group is None else exits.group[order]
    weights = None if exits.weights is None else exits.weights[order]
    return replace(exits, time=time, outcome=exits.outcome[order], group=group, weights=weights)


def sort_packed(exits: Exits) -> Exits | None:
    """The rows sorted as one integer each (time, group, outcome), or None if these do not fit.

    The bits of a positive float sort as the float does. Real times use few of the possible
    exponents, so counting from the smallest time frees about seven bits, and loses none.
    """
    time, tag_bits = exits.time, exits.outcome_bits + bits_for(exits.n_groups)
    if exits.weights is not None or tag_bits > 15:
        return None
    least, most = time.min(), time.max()
    smallest = least if least > 0 else time.min(where=time > 0, initial=most or 1.0)
    zero = smallest.view(np.int64) - 1  # stands for the time 0
    if max(int(most.view(np.int64) - zero), 0).bit_length() + tag_bits > 64:
        return None

    packed = np.empty(len(time), dtype=np.int64)
    for block in blocks(len(time)):
        keys = np.maximum(time[block].view(np.int64), zero, out=packed[block])
        keys -= zero
        keys <<= tag_bits
        tags = exits.outcome[block]
        if exits.group is not None:
            tags = np.left_shift(exits.group[block], exits.outcome_bits, dtype=np.int16) | tags
        keys |= tags
    unsigned = packed.view(np.uint64)
    unsigned.sort()

    tags = packed.astype(np.int16) & ((1 << tag_bits) - 1)
    unsigned >>= np.uint64(tag_bits)
    packed[np.searchsorted(packed, 1) :] += zero
    outcome = tags & ((1 << exits.outcome_bits) - 1)
    group = None if exits.group is None else tags >> exits.outcome_bits
    return replace(exits, time=packed.view(np.float64), outcome=outcome, group=group)
