"""The keyword `interval`, which the methods that fit a likelihood share."""

from dataclasses import replace

import pandas as pd

from survaccessor.core.arguments import choice
from survaccessor.sources.source import Source, refuse_robust
from survaccessor.tables.notes import Notes


def is_profile(interval: object, source: Source) -> bool:
    if choice("interval", interval, ("wald", "profile")) == "wald":
        return False
    refuse_robust(source, "interval='profile', which needs a likelihood,")
    return True


def noting_profile(table: pd.DataFrame, profile: bool) -> pd.DataFrame:
    """The table, with a note that keeps later calls from recomputing profile intervals."""
    return replace(Notes.of(table), interval="profile").attach(table) if profile else table
