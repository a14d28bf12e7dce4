"""The columns that define subgroups. A missing value drops its row from that factor only."""

from dataclasses import replace

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.levels import read_levels, warn_of_lookalikes
from survaccessor.core.arrays import Ints
from survaccessor.core.groups import Levels
from survaccessor.core.size_limits import SUBGROUP_LEVELS
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError


def read_factors(columns: list[Column], rows: Ints | slice) -> dict[str, Levels]:
    factors: dict[str, Levels] = {}
    for number, column in enumerate(columns):
        name = f"factor_{number}" if column.name is None else str(column.name)
        if name in factors or name == "All":
            raise SurvivalDataError(
                f"The table would have two factors called {show(name)}. Name each once in "
                "factors=, or give one of them another name with .rename()."
            )
        levels = read_levels(column)
        codes = levels.codes[rows]
        present = np.flatnonzero(np.bincount(codes[codes >= 0]))
        if not len(present):
            raise SurvivalDataError(f"The {column.title} has no values. Leave it out of factors=.")
        if len(present) > SUBGROUP_LEVELS.most:
            raise SUBGROUP_LEVELS.refusal("subgroups()", f"the {column.title} has {len(present):,}")
        warn_of_lookalikes(column, levels.values.take(present))
        factors[name] = replace(levels, codes=codes, missing=None)
    return factors
