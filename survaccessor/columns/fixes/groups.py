"""What to pass to merge groups that are spelled in several ways."""

from typing import Any

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.rewriting import changed
from survaccessor.columns.text.plain import decoded


def renaming_fix(column: Column, names: dict[Any, Any]) -> str:
    """The argument that gives these texts new names and leaves the other values as they are."""
    texts = {str(decoded(old)): str(decoded(new)) for old, new in names.items()}
    return changed(column, lambda s: f"{s}.astype(object).replace({texts!r})")


def merging_fix(column: Column, spellings: list[list[Any]]) -> str:
    """The argument that leaves one spelling of each group."""
    texts = [[str(decoded(value)) for value in each] for each in spellings]
    if all(len({text.strip().lower() for text in each}) == 1 for each in texts):
        return changed(column, lambda s: f"{s}.astype('string').str.strip().str.lower()")
    names = {text: each[0] for each in texts for text in each[1:]}
    return changed(column, lambda s: f"{s}.astype('string').replace({names!a})")
