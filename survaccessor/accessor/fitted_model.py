"""The public fitted model: its tables, how it shows itself, and saving and reading it."""

import html
import os
from pathlib import Path
from typing import IO, Any, overload

import numpy as np
import pandas as pd

from survaccessor.columns.units import ModelScale, follow_up_of
from survaccessor.core.confidence import Confidence
from survaccessor.core.formula import Unlabelled
from survaccessor.core.limits import check_memory
from survaccessor.core.time_scale import unit_ratio
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cause_model import CAUSE_SPECIFIC, FINE_GRAY, CauseModel
from survaccessor.models.description import baseline_curves
from survaccessor.sources import RowSource
from survaccessor.storage.format import read_model_parts, write_model
from survaccessor.storage.parts import ModelParts, Sample
from survaccessor.tables.frames import to_frame, with_cause_labels
from survaccessor.tables.notes import Notes

_TITLES = {
    "cox": "Cox model",
    "km": "Kaplan-Meier model",
    CAUSE_SPECIFIC: "Cox model for each cause",
    FINE_GRAY: "Fine-Gray model",
}
_NOT_SHOWN = ("dist", "z", "converged")


class Model:
    """A fitted model, from ``df.surv.fit_model()`` or `read_model`. It holds no rows.

    It cannot be changed: each of its frames is a new copy.

    Examples
    --------
    >>> from survaccessor.datasets import load_lung
    >>> model = load_lung().surv.fit_model(event=2, covariates="age + sex")
    >>> model.n, model.n_event
    (228, 165)
    >>> model.predict(pd.DataFrame({"age": [50], "sex": [2]}), at=365).round(3)
        time  survival  std_error  ci_lower  ci_upper
    0  365.0     0.593      0.059     0.468     0.698
    """

    __slots__ = ("_parts",)
    _parts: ModelParts

    def __init__(self, parts: ModelParts, /) -> None:
        if not isinstance(parts, ModelParts):
            raise TypeError("A Model comes from df.surv.fit_model() or survaccessor.read_model().")
        object.__setattr__(self, "_parts", parts)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Model cannot be changed. Fit another with df.surv.fit_model().")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[type, tuple[ModelParts]]:
        return Model, (self._parts,)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The table of `cox`, `regress` or `fit`. That of a Kaplan-Meier model is empty."""
        return self._parts.coefficients.copy()

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the coefficients, indexed by any groups and the term.

        That of a penalised model is NaN.
        """
        table, covariance = self._parts.coefficients, self._parts.covariance
        if covariance is None:
            fix = "A penalised model has none, so it is NaN throughout."
            check_memory("The covariance", fix, 8, terms_squared=len(table) ** 2)
            covariance = pd.DataFrame(np.nan, table.index, table["term"].tolist())
        else:
            covariance = covariance.copy()
        keys = table.columns[: list(table.columns).index("term") + 1]
        if self._parts.fitted.name not in _TITLES:
            keys = keys.drop("dist")
        covariance.index = table.set_index(list(keys)).index
        return covariance

    @property
    def baseline(self) -> pd.DataFrame:
        """The curve of a subject whose terms are all 0; for a distribution, at its percentiles.

        The columns are the keys, then ``time, cumhaz, std_error, ci_lower, ci_upper, survival``.
        With competing causes, ``cause`` follows the keys, and there is no ``survival``.
        """
        fitted, notes = self._parts.fitted, Notes.of(self._parts.coefficients)
        confidence = Confidence(
            notes.conf_level or Confidence.level, notes.conf_type or Confidence.type
        )
        with np.errstate(all="ignore"):
            curves = baseline_curves(fitted, confidence)
        if isinstance(fitted, CauseModel):
            curves = with_cause_labels(curves, fitted.causes.levels)
        table = to_frame(curves, fitted.groups)
        return Notes(
            strata=[str(key.name) for key in fitted.groups.strata],
            by=[str(key.name) for key in fitted.groups.by],
            conf_level=confidence.level,
            conf_type=confidence.type,
            unit=notes.unit,
            time_label=notes.time_label,
            landmark=notes.landmark,
        ).attach(table)

    @property
    def n(self) -> float:
        """The number of subjects that were fitted."""
        return self._parts.n

    @property
    def n_event(self) -> float:
        """The number of their events."""
        return self._parts.n_event

    def predict(self, new: Any, *columns: Any, **keywords: Any) -> Any:
        """Predict for the rows of a pandas or Dask frame: ``new.surv.predict(model=self, ...)``.

        Parameters
        ----------
        new : DataFrame
            It has the columns of the model's groups and covariates.
        *columns
            The time and any status, which only `conditional` uses.
        **keywords
            One of `at` (survival, or incidence, at these times), `q` (quantiles) and `tau` (the
            restricted mean); without them, the result is the risk score. ``conditional=True``
            counts from each row's own time, which `from_unit`, or `origin` and `as_of`, describe.
            ``help(new.surv.predict)`` has the others, such as `cause`, `extend` and `missing`.
        """
        if isinstance(new, type) or not hasattr(type(new), "surv"):
            raise not_a_frame("predict() takes a DataFrame", new)
        return new.surv.predict(*columns, model=self, **keywords)

    @overload
    def to_json(self, path: None = None) -> str: ...
    @overload
    def to_json(self, path: str | os.PathLike[str] | IO[str]) -> None: ...
    def to_json(self, path: str | os.PathLike[str] | IO[str] | None = None) -> str | None:
        """Write the model to a path or a text buffer for `read_model`; without one, return it."""
        _refuse_unlabelled(self._parts)
        text = write_model(self._parts)
        if path is None:
            return text
        if isinstance(path, str | os.PathLike):
            Path(path).expanduser().write_text(text, encoding="utf-8")
        elif hasattr(path, "write"):
            path.write(text)
        else:
            raise SurvivalDataError(
                f"to_json() takes a path or an open text file, not a {type(path).__name__}."
            )
        return None

    def __repr__(self) -> str:
        table = self._shown_table()
        if not len(table):
            return self._heading()
        rows = table.to_string(index=False, float_format="{:.4g}".format, max_rows=_most_rows())
        return f"{self._heading()}\n{rows}"

    def _repr_html_(self) -> str:
        shown, table = f"<p><b>{html.escape(self._heading())}</b></p>", self._shown_table()
        if len(table):
            shown += table.to_html(index=False, float_format="{:.4g}".format, max_rows=_most_rows())
        # The classes keep MathJax from reading the text between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{shown}</div>'

    @property
    def _is_penalised(self) -> bool:
        return self._parts.covariance is None

    def _shown_table(self) -> pd.DataFrame:
        table = self._parts.coefficients
        if self._is_penalised:
            return table.loc[table["coef"] != 0, ["term", "hazard_ratio", "coef"]]
        keys = [key.name for key in self._parts.fitted.groups.keys]
        return table.drop(columns=[x for x in _NOT_SHOWN if x in table and x not in keys])

    def _heading(self) -> str:
        parts, fitted = self._parts, self._parts.fitted
        title = _TITLES.get(fitted.name, f"{fitted.name.capitalize()} model")
        facts = [f"n = {round(parts.n, 2):,}", f"events = {round(parts.n_event, 2):,}"]
        for keyword, keys in (("by", fitted.groups.by), ("strata", fitted.groups.strata)):
            if keys:
                facts.append(f"{keyword} = {' and '.join(str(key.name) for key in keys)}")
        if fitted.landmark:
            facts.append(f"landmark = {show(fitted.landmark)}")
        if parts.unit:
            facts.append(f"times in {parts.unit}")
        if self._is_penalised:
            title, table = "Penalised Cox model", parts.coefficients
            facts.append(f"penalty = {table['penalty'].max():.4g}")
            if n_zero := int((table["coef"] == 0).sum()):
                facts.append(f"{n_zero:,} of {len(table):,} terms at 0")
        return f"{title}: {', '.join(facts)}"


def not_a_frame(takes: str, given: object) -> SurvivalDataError:
    kind = type(given).__name__
    fix = "Pass one with the columns of the model, such as pd.DataFrame({'age': [60]})."
    if isinstance(given, pd.Series):
        fix = "Select one row as a frame, with double brackets, as in df.iloc[[0]]."
    elif type(given).__module__.startswith("dask"):
        kind, fix = f"Dask {kind}", "Import survaccessor.dask, and pass it to a Model's predict()."
    return SurvivalDataError(f"{takes}, not a {kind}. {fix}")


def parts_of(model: Model) -> ModelParts:
    return model._parts


def sample_of(source: RowSource) -> Sample:
    options, rows, ranges = source.options, source.rows, {}
    if source.purpose != "cox":  # for which Dask keeps only sums of the numeric covariates
        for variable, covariate in enumerate(rows.covariates or []):
            if covariate.levels is None:
                ranges[variable] = float(covariate.values.min()), float(covariate.values.max())
    time = "time" if options.time is None and not options.has_intervals else options.time
    unit, from_unit = options.unit, options.from_unit
    converts = unit is not None and from_unit is not None and unit_ratio(from_unit, unit) != 1
    column = time if isinstance(time, str) else None
    return Sample(column, from_unit if converts else None, *follow_up_of(rows), ranges)


def scale_of(parts: ModelParts) -> ModelScale:
    sample = parts.sample
    return ModelScale(
        unit=parts.unit,
        name=Notes.of(parts.coefficients).time_label,
        column=sample.time_column,
        from_unit=sample.from_unit,
        longest=sample.longest_time,
        time_per_event=sample.time_per_event,
    )


def read_model(path: str | os.PathLike[str] | IO[str] | IO[bytes]) -> Model:
    """Read a model that `Model.to_json` wrote, from a path or an open file. It runs no code.

    Examples
    --------
    >>> import io
    >>> from survaccessor.datasets import load_lung
    >>> text = load_lung().surv.fit_model(event=2, model="km", by="sex").to_json()
    >>> read_model(io.StringIO(text))
    Kaplan-Meier model: n = 228, events = 165, by = sex
    """
    if isinstance(path, str) and path.lstrip().startswith("{") and '"' in path:
        raise SurvivalDataError("read_model() takes a path. For text, pass io.StringIO(text).")
    if not isinstance(path, str | os.PathLike) and not hasattr(path, "read"):
        raise SurvivalDataError(
            f"read_model() takes a path or an open file, not a {type(path).__name__}."
        )
    try:
        is_path = isinstance(path, str | os.PathLike)
        content = Path(path).expanduser().read_bytes() if is_path else path.read()  # type: ignore[arg-type, union-attr]
        text = content.decode("utf-8") if isinstance(content, bytes) else content
    except UnicodeDecodeError:
        raise SurvivalDataError(
            "This file is not text, so it is not a saved model. Pass one that to_json() wrote."
        ) from None
    return Model(read_model_parts(text.removeprefix("\ufeff")))


def _refuse_unlabelled(parts: ModelParts) -> None:
    columns = [x for each in parts.fitted.terms.variables for x in each.regressor.columns]
    for keyword, items in (("covariates", columns), ("by", parts.by), ("strata", parts.strata)):
        if not all(map(_has_label, items)):
            raise SurvivalDataError(
                f"A model with a callable or a Series in {keyword}= cannot be saved, since a file "
                "holds no code and no rows. Make it a column and pass its label, or write a "
                "formula, such as covariates='log(bili) + I(age >= 65)'."
            )


def _has_label(item: Any) -> bool:
    if isinstance(item, pd.Grouper):
        return vars(item)["key"] is not None
    return not callable(item) and not isinstance(item, Unlabelled | pd.Series)


def _most_rows() -> int | None:
    most: int | None = pd.get_option("display.max_rows")
    return most
