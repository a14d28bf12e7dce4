"""The penalty that a call asks for, and what cannot go with one."""

from dataclasses import dataclass
from typing import Literal, NoReturn

import numpy as np

from survaccessor.core.arguments import canonical_name, is_number, whole_number
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError


@dataclass(frozen=True)
class Penalty:
    strength: float | Literal["cv"]
    l1_ratio: float
    seed: int


def read_penalty(penalty: object, l1_ratio: object, seed: object) -> Penalty | None:
    """None for the ordinary model, which ``penalty=0`` asks for too."""
    ratio = 0.0 if l1_ratio is None else _number(l1_ratio)
    if not 0 <= ratio <= 1:
        raise SurvivalDataError(
            f"l1_ratio={show(l1_ratio)} is not valid. Pass a number from 0 (ridge) to 1 (lasso)."
        )
    if penalty is None:
        if ratio:
            raise SurvivalDataError(
                f"l1_ratio={show(l1_ratio)} chooses the kind of a penalty, but there is none. "
                "Pass penalty='cv' or a number with it."
            )
        return None
    if canonical_name(penalty, ["cv"]):
        return Penalty("cv", ratio, _read_seed(seed))
    strength = _number(penalty)
    if not 0 <= strength < np.inf:
        raise SurvivalDataError(
            f"penalty={show(penalty)} is not valid. Pass a number of at least 0, or 'cv' to choose "
            "one by cross-validation. To compare penalties, pass each to evaluate(). l1_ratio= "
            "runs from 0 for ridge to 1 for the lasso."
        )
    return Penalty(strength, ratio, _read_seed(seed)) if strength else None


def _number(given: object) -> float:
    return float(given) if is_number(given) else np.nan  # type: ignore[arg-type]


def _read_seed(seed: object) -> int:
    if seed is None:
        return 0
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return whole_number("seed", seed, 0)


def refuse_with_penalty(other: str, reason: str) -> NoReturn:
    raise SurvivalDataError(
        f"penalty= cannot go with {other}: {reason}. Leave out one of the two; penalty=0 turns "
        "off a penalty that is bound."
    )
