"""The words for a table's groups and its time scale, in reports and figures."""

from survaccessor.core.formatting import as_text
from survaccessor.core.groups import Groups
from survaccessor.core.time_scale import SECONDS_PER_UNIT
from survaccessor.tables.notes import Notes


def names_of(groups: Groups, *, with_keys: bool = False) -> list[str]:
    """A name for each group, such as ``male, 2``, or with the keys ``sex = male, stage = 2``."""
    parts = [
        [f"{key.name} = " * (with_keys and key.is_named) + as_text(value) for value in key.values()]
        for key in groups.keys
    ]
    return [", ".join(each) for each in zip(*parts, strict=True)] if parts else [""]


def time_label(notes: Notes) -> str:
    name, unit = notes.time_label or "time", time_unit(notes)
    if name == "Time ahead" and unit:
        return f"{name} ({unit})"
    return f"Time ({unit})" if unit else "Time" if name == "time" else name


def time_unit(notes: Notes) -> str | None:
    """The unit in the table's notes, or the one that the time column is named after."""
    plural = (notes.time_label or "").lower().removesuffix("s") + "s"
    return notes.unit or (plural if plural in SECONDS_PER_UNIT else None)
