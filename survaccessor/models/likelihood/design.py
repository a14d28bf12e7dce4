"""Design matrices whose terms are centred, scaled and uncorrelated, whatever their units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.segments import Segments
from survaccessor.core.threads import for_each
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError
from survaccessor.models.likelihood.products import outer_sums, transform_in_place

_CONSTANT = 1e-13  # a term's range, relative to its size
_COLLINEAR = 1e-7  # what the earlier terms leave of a term's standard deviation
# Cross products square the condition number. Below this eigenvalue, QR takes over.
_WELL_CONDITIONED = 1e-4


@dataclass(frozen=True)
class Design:
    """The design matrix of independent problems, each a segment of the rows.

    Within a problem, ``values = transform.T @ (covariates - means)`` has mean 0 and the identity
    as covariance. So ``transform @ b`` turns coefficients of `values` into those of the covariates.
    The transform is upper triangular: the first k terms span the first k covariates.
    """

    names: list[str]
    values: Floats  # (terms, rows); 0 for terms that are not `used`
    means: Floats  # (problems, terms); with strata, (strata, terms)
    ranges: Floats  # (problems, terms); the largest within a stratum
    std_devs: Floats  # (problems, terms)
    transform: Floats  # (problems, terms, terms)
    used: Mask  # (problems, terms); False for a term that is constant or follows from earlier ones
    redundant: Mask  # (problems, terms); unused terms that are left out at no cost to the others
    identified: Mask  # (problems, terms); the used terms, less those a collinear one follows from
    collinear: dict[int, str]  # names a problem's first term that is neither used nor redundant
    # (problems, terms, terms): for each unused term, a combination of covariates that is constant
    aliases: Floats

    @classmethod
    def of(
        cls,
        names: list[str],
        columns: Sequence[Array],
        problems: Segments | None = None,
        weights: Floats | None = None,
        order: Ints | None = None,
        strata: Segments | None = None,
        is_redundant: Callable[[int, Ints], bool] = lambda _term, _sources: False,
        out: Floats | None = None,
    ) -> "Design":
        """Standardise the rows `order` of the columns, in one new array or in `out`.

        `problems` (nonempty; by default one) and `weights` refer to the rows in that order.
        `strata` split the problems further, and are each centred on their own means.
        `is_redundant` is asked about each unused term, with the terms that it follows from.
        """
        if out is not None:
            values = out
            for term, column in zip(values, columns, strict=True):
                term[:] = column if order is None else column[order]
        elif order is None:
            values = np.array(columns, dtype=np.float64, order="C")
            if problems is not None:  # without terms, the list does not show the number of rows
                values = values.reshape(len(values), problems.offsets[-1])
        else:
            values = _gather(columns, order)
        if problems is None:
            problems = Segments.regular(1, values.shape[1])
        total = problems.lengths if weights is None else problems.sum(weights)
        means, ranges = _centre(values, problems, strata or problems, weights)

        covariance = outer_sums(values, problems, weights) / total[:, None, None]
        spread = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        used = spread > 0
        spread = np.where(used, spread, 1)
        correlation = covariance / spread[:, :, None] / spread[:, None, :]
        identity = np.eye(len(values))
        correlation += identity * ~used[:, :, None]
        doubtful = (np.linalg.eigvalsh(correlation) < _WELL_CONDITIONED).any(axis=1)
        correlation[doubtful] = identity
        triangle = np.linalg.cholesky(correlation).swapaxes(1, 2)

        redundant = ~used
        for term_number in np.flatnonzero(redundant.any(axis=0)).tolist():
            redundant[:, term_number] &= is_redundant(term_number, np.empty(0, np.intp))
        constant = ~used & ~redundant
        collinear = {
            problem: f"{show(names[constant[problem].argmax()])} does not vary"
            for problem in np.flatnonzero(constant.any(axis=1)).tolist()
        }
        identified, aliases = used.copy(), identity * ~used[:, :, None]
        for problem in np.flatnonzero(doubtful).tolist():
            rows = slice(problems.starts[problem], problems.stops[problem])
            share = (1 if weights is None else weights[rows]) / total[problem]
            factor = np.linalg.qr((values[:, rows] * np.sqrt(share)).T, mode="r") / spread[problem]
            triangle[problem], left_out = _independent_terms(
                factor, used[problem], aliases[problem]
            )
            for dependent, sources in left_out.items():
                identified[problem, dependent] = False
                if is_redundant(dependent, sources):
                    redundant[problem, dependent] = True
                    continue
                identified[problem, sources] = False
                others = listing([show(names[each]) for each in sources])
                collinear.setdefault(problem, f"{show(names[dependent])} follows from {others}")

        transform = np.linalg.inv(triangle) / spread[:, :, None] * used[:, None, :]
        transform_in_place(values, problems, transform.swapaxes(1, 2))
        return cls(
            names,
            values,
            means,
            ranges,
            spread * ranges,
            transform / ranges[:, :, None],
            used,
            redundant,
            identified,
            dict(sorted(collinear.items())),
            aliases / (spread * ranges)[:, None, :],
        )

    @property
    def is_collinear(self) -> Mask:
        """The terms that have no estimate because the columns themselves are collinear."""
        return ~self.identified & ~self.redundant

    def coefficients(self, standardised: Floats) -> Floats:
        """The coefficients of the covariates, from each problem's coefficients of `values`."""
        return (self.transform @ standardised[:, :, None])[:, :, 0]

    def standardise(self, coefficients: Floats) -> Floats:
        """The inverse of `coefficients`. Those of terms that are not used are ignored."""
        return (self.inverse @ np.where(self.used, coefficients, 0)[:, :, None])[:, :, 0]

    @cached_property
    def inverse(self) -> Floats:
        """The inverse of `transform` in the terms that are used."""
        invertible = self.transform + np.eye(len(self.names)) * ~self.used[:, None, :]
        return np.linalg.inv(invertible * self.std_devs[:, :, None]) * self.std_devs[:, None, :]

    def covariance(self, standardised: Floats) -> Floats:
        return self.transform @ standardised @ self.transform.swapaxes(1, 2)


def refuse_more_terms_than_rows(n_terms: int, n_rows: int) -> None:
    """Such terms are always collinear, and leaving out the one that is named would not help."""
    if n_terms >= max(n_rows, 2):
        raise SurvivalDataError(
            f"The model has {n_terms:,} terms but only {n_rows:,} row(s), too few to estimate "
            "them. Pass fewer covariates=, or fit a penalised model with cox(penalty='cv')."
        )


def _gather(columns: Sequence[Array], order: Ints) -> Floats:
    values = np.empty((len(columns), len(order)))

    def gather(number: int) -> None:
        # Copying brings the column into the cache, where reading out of order is much faster.
        column = columns[number].astype(np.float64)
        np.take(column, order, out=values[number], mode="clip")

    for_each(gather, range(len(values)), values.size)
    return values


def _centre(
    values: Floats, problems: Segments, strata: Segments, weights: Floats | None
) -> tuple[Floats, Floats]:
    """Subtract the strata's means and divide by the problems' ranges in place, and return both.

    No square can then overflow. A term becomes exactly 0 in a stratum where it is constant.
    """
    means, ranges = np.empty((len(strata), len(values))), np.empty((len(problems), len(values)))
    total = strata.lengths if weights is None else strata.sum(weights)
    of_problem = Segments(np.searchsorted(strata.offsets, problems.offsets))

    def centre(number: int) -> None:
        term = values[number]
        low = np.minimum.reduceat(term, strata.starts)
        high = np.maximum.reduceat(term, strata.starts)
        varies = high - low > _CONSTANT * np.maximum(np.abs(low), np.abs(high))
        widest = np.maximum.reduceat((high - low) * varies, of_problem.starts)
        mean = strata.sum(term if weights is None else term * weights) / total
        means[:, number], ranges[:, number] = mean, np.where(widest > 0, widest, 1)
        factor = varies / of_problem.spread(ranges[:, number])
        term -= mean if len(strata) == 1 else strata.spread(mean)
        term *= factor if len(strata) == 1 else strata.spread(factor)

    for_each(centre, range(len(values)), values.size)
    return means, ranges


def _independent_terms(
    factor: Floats, used: Mask, aliases: Floats
) -> tuple[Floats, dict[int, Ints]]:
    """The triangular factor without dependent terms, and the terms that each follows from.

    The columns of `factor` have the terms' correlations as products. It updates `used` and
    `aliases`.
    """
    left_out: dict[int, Ints] = {}
    while True:
        kept = np.flatnonzero(used)
        own = np.zeros((len(kept), len(kept)))
        upper = np.linalg.qr(factor[:, kept], mode="r")
        own[: len(upper)] = upper
        dependent = np.abs(np.diag(own)) < _COLLINEAR
        if not dependent.any():
            triangle = np.eye(len(used))
            triangle[np.ix_(kept, kept)] = own * np.sign(np.diag(own))[:, None]
            return triangle, left_out
        last = int(dependent.argmax())
        parts = np.linalg.solve(own[:last, :last], own[:last, last])
        left_out[int(kept[last])] = kept[:last][np.abs(parts) > 1e-6]
        aliases[kept[last], kept[: last + 1]] = np.append(-parts, 1)
        used[kept[last]] = False
