"""What a table made with `id` must note, since its counts do not tell subjects from rows."""

from dataclasses import replace

from survaccessor.core.rows import Rows
from survaccessor.errors import warn
from survaccessor.tables.notes import Notes


def with_subject_notes(notes: Notes, source: Rows | Notes) -> Notes:
    """The notes, with what these rows show of their subjects, or what another table notes."""
    if isinstance(source, Notes):
        facts = source.recurrent, source.carried, source.reentries
    elif (subjects := source.subjects) is None:
        return notes
    else:
        stays = subjects.continues[:-1]
        if source.group is not None:
            stays = stays & (source.group[1:] == source.group[:-1])
        returns = (subjects.index[1:] == subjects.index[:-1]) & ~stays
        facts = subjects.recurrent, bool(stays.any()), bool(returns.any())
    recurrent, carried, reentries = (fact or None for fact in facts)
    return replace(notes, recurrent=recurrent, carried=carried, reentries=reentries)


def warn_of_reentries(notes: Notes) -> None:
    if notes.reentries:
        warn(
            "Some subjects of this table change groups or enter again after a gap, and a table "
            "cannot tell who: n counts them once for each entry. The other columns are right. For "
            "the number of subjects, call the method on the rows with id=."
        )
