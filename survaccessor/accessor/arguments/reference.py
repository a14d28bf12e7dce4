"""Reading `reference=`: the group that the others are compared with."""

from survaccessor.core.groups import Groups


def read_reference(reference: object, groups: Groups) -> int:
    """The position of the reference among the levels of `by`; the first by default."""
    return 0 if reference is None else groups.each_level.position("reference", reference)
