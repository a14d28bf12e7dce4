"""What every kind of result table declares."""

from collections.abc import Container, Hashable


class TableKind:
    """A kind of result table. Each subclass has one instance, in `TABLE_KINDS`."""

    title: str  # how messages name it
    signature: frozenset[str]  # the columns that it is recognised by
    optional: frozenset[str] = frozenset()  # the other columns that it may have, keys aside
    # Whether the signature is all of its columns, so that no key or frame of rows can pass for it.
    is_unmistakable = False
    holds_counts = False  # whether statistics can be computed from it, if it is whole
    # What to do, if they cannot.
    instead = (
        "Call the method on the rows, or on a whole table from km(), nelson_aalen() or counts()."
    )

    @property
    def own(self) -> frozenset[str]:
        """Every column that it may have, keys aside."""
        return self.signature | self.optional

    def estimate(self, columns: Container[Hashable]) -> str:
        """The column that `std_error`, `ci_lower` and `ci_upper` belong to."""
        raise NotImplementedError

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        """What can be plotted from these columns. Each kind of plot names the one it needs."""
        return []

    def default_plot(self, columns: Container[Hashable]) -> str:
        """The `kind` of plot when the caller names none."""
        raise NotImplementedError
