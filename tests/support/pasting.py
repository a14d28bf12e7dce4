"""Taking the fix out of a message, as a user would."""

import ast
import re

import pandas as pd
import pytest

from survaccessor import SurvivalDataError


def refusal(call, *args, **kwargs):
    with pytest.raises(SurvivalDataError) as caught:
        call(*args, **kwargs)
    return str(caught.value)


def pasted(message, keyword):
    """The first ``keyword=...`` of a message, evaluated."""
    start = re.search(rf"\b{keyword}=(?![ .,])", message)
    assert start, f"no {keyword}= in {message!r}"
    return {keyword: _evaluated(message[start.end() :])}


def piped(message, series):
    """The Series with the ``.pipe(...)`` or ``.map_partitions(...)`` of a message added."""
    return _evaluated("series" + message.split(" through ")[1], series=series)


def _evaluated(text, **names):
    for end in reversed(range(1, len(text) + 1)):
        if text[end : end + 2] in (".", ". ", "; ", ", ", "?", "? ") and _is_expression(text[:end]):
            return eval(text[:end], {"pd": pd, **names})
    raise AssertionError(f"nothing to paste in {text!r}")


def _is_expression(text):
    try:
        call = ast.parse(f"f(x={text})", mode="eval").body
    except SyntaxError:
        return False
    return isinstance(call, ast.Call) and len(call.keywords) == 1 and ". " not in text
