"""What one line of a risk table shows: a template of the three statistics, under a heading."""

import re
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arguments import choice, one_or_more
from survaccessor.core.formatting import as_text, count_text
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError

HEADINGS = {"n_risk": "At risk", "cum_event": "Events", "cum_censor": "Censored"}
_FIELD = re.compile(r"\{(n_risk|cum_event|cum_censor)\}")


@dataclass(frozen=True)
class Template:
    text: str
    heading: str

    @property
    def statistics(self) -> list[str]:
        return _FIELD.findall(self.text)

    def fill(self, numbers: dict[str, float]) -> str:
        """Nothing, if a number is unknown."""
        if np.isnan(list(numbers.values())).any():
            return ""
        return _FIELD.sub(lambda field: count_text(numbers[field[1]], separator=""), self.text)


def read_templates(risk_table: object, risk_title: object) -> list[Template]:
    if isinstance(risk_table, bool | np.bool_) or risk_table is None:
        texts = ["{n_risk}"] if risk_table else []
    else:
        texts = list(dict.fromkeys(map(_template, one_or_more("risk_table", risk_table))))
    if risk_title is None:
        return [Template(text, _heading(text)) for text in texts]
    titles = [as_text(each) for each in one_or_more("risk_title", risk_title)]
    if len(titles) != len(texts):
        raise SurvivalDataError(
            f"risk_title= has {len(titles)} headings for the {len(texts)} parts of risk_table=. "
            "Pass one for each, as in risk_table=True, risk_title='Patients at risk'."
        )
    return list(map(Template, texts, titles))


def _template(given: object) -> str:
    if not isinstance(given, str) or not set("{}") & set(given):
        return f"{{{choice('risk_table', given, HEADINGS)}}}"
    if set("{}\n") & set(_FIELD.sub("", given)):
        raise SurvivalDataError(
            f"risk_table={show(given)} is not valid. A template is one line, whose fields are "
            "{n_risk}, {cum_event} and {cum_censor}, without a format: such as "
            "risk_table='{n_risk} ({cum_censor})'."
        )
    return given


def _heading(text: str) -> str:
    words = _FIELD.sub(lambda field: HEADINGS[field[1]].lower(), text)
    return words[0].upper() + words[1:]
