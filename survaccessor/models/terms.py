"""The groups of `by` as the first terms of a model."""

import numpy as np

from survaccessor.core.arrays import Ints
from survaccessor.core.groups import Groups
from survaccessor.core.rows import Covariates, Variable, term_name


def group_terms(levels: Groups, level: Ints, reference: int) -> Covariates:
    """An indicator for each of the `levels` but the reference, from each row's `level`."""
    others = np.delete(np.arange(levels.size), reference)
    parts = [
        [term_name(key.name, value) for value in key.values()] for key in levels.take(others).by
    ]
    names = [":".join(each) for each in zip(*parts, strict=True)]
    in_order = levels.take(np.append(reference, others)).labels()
    variable = Variable(":".join(str(key.name) for key in levels.by), names, in_order)
    return Covariates([variable], [level == each for each in others.tolist()])
