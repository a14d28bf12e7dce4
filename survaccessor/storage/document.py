"""A saved model as strict JSON: its name, version and checksum, and checked access to its items."""

import hashlib
import json
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.errors import SurvivalDataError

FORMAT, VERSION = "survaccessor-model", 1
LARGEST_INTEGER = 2**53  # that every reader of JSON keeps exactly
_NOT_FINITE = {"nan": math.nan, "inf": math.inf, "-inf": -math.inf}
_MOST_NESTING = 64
_SAVE_AGAIN = "Use an unchanged copy, or fit the model again and save it with to_json()."
_T = TypeVar("_T")


def write_document(items: dict[str, Any]) -> str:
    """One line for each item."""
    document = {"format": FORMAT, "version": VERSION, **items}
    document["checksum"] = checksum(document)
    lines = (f'  "{key}": {json.dumps(item, allow_nan=False)}' for key, item in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_document(text: str) -> "Item":
    """The items of a file of this format and version, if its checksum is right."""
    try:
        document = json.loads(text.removeprefix("\ufeff"), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise SurvivalDataError(
            f"This is not a saved model, or it is damaged: it is not valid JSON ({error}). "
            "Pass a whole file that Model.to_json() wrote."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise SurvivalDataError(
            f'This is not a saved model: it lacks "format": "{FORMAT}". Pass a file that '
            "Model.to_json() wrote."
        )
    root = Item(document)
    version = root["version"].integer(1)
    if version > VERSION:
        raise SurvivalDataError(
            f"The model was saved in version {version} of the format, but this release reads "
            f"versions up to {VERSION}. Upgrade survaccessor to a newer release."
        )
    stated = root["checksum"].text()
    del document["checksum"]
    with root.refusing("has a number that is not finite, or is nested too deeply"):
        actual = checksum(document)
    if stated != actual:
        root.refuse("has changed since it was written, as its checksum shows")
    return root


def checksum(document: dict[str, Any]) -> str:
    """Of the content alone: spaces, the order of keys and the spelling of numbers do not count."""
    text = json.dumps(
        _with_floats(document), sort_keys=True, separators=(",", ":"), allow_nan=False
    )
    return hashlib.sha256(text.encode()).hexdigest()


def _with_floats(item: Any, depth: int = 0) -> Any:
    if depth > _MOST_NESTING:
        raise ValueError("nested too deeply")
    if isinstance(item, dict):
        return {key: _with_floats(each, depth + 1) for key, each in item.items()}
    if isinstance(item, list):
        return [x if type(x) is float else _with_floats(x, depth + 1) for x in item]
    return float(item) if type(item) is int else item


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    items = dict(pairs)
    if len(items) < len(pairs):
        raise ValueError("a key is repeated")
    return items


def write_numbers(values: Array | Collection[float] | float) -> Any:
    """Nested lists, with text for what is not finite. Adding 0 drops the sign of a zero."""
    numbers = np.asarray(np.asarray(values, dtype=np.float64) + 0.0)
    if np.isfinite(numbers).all():
        return numbers.tolist()
    items = numbers.astype(object)
    for name, number in _NOT_FINITE.items():
        items[np.isnan(numbers) if name == "nan" else numbers == number] = name
    return items.tolist()


@dataclass(frozen=True)
class Item:
    """A part of the file. Each method returns what it names, or says where the file is damaged."""

    content: Any
    path: str = ""

    def __getitem__(self, key: str) -> "Item":
        if key not in self._of_type(dict, "an object"):
            self.refuse(f"lacks {key!r}")
        return Item(self.content[key], f"{self.path}.{key}" if self.path else key)

    def optional(self, key: str) -> "Item | None":
        """None for null. The key itself must be there."""
        return None if self[key].content is None else self[key]

    def names(self) -> list[str]:
        return list(self._of_type(dict, "an object"))

    def items(self, length: int | None = None) -> "list[Item]":
        return [Item(x, f"{self.path}[{i}]") for i, x in enumerate(self._list(length))]

    def text(self) -> str:
        return self._of_type(str, "text")

    def choice(self, choices: Collection[str]) -> str:
        if self.text() not in choices:
            self.refuse(f"is {self.text()[:40]!r}, and not one of {', '.join(choices)}")
        return self.text()

    def flag(self) -> bool:
        return self._of_type(bool, "true or false")

    def integer(self, least: int = 0, most: int = LARGEST_INTEGER) -> int:
        if type(self.content) is not int or not least <= self.content <= most:
            self.refuse(f"is not a whole number from {least} to {most}")
        return self.content

    def positions(self, size: int, length: int | None = None) -> Ints:
        """Positions among `size` things."""
        if not all(type(each) is int and 0 <= each < size for each in self._list(length)):
            self.refuse(f"is not a list of whole numbers from 0 to {size - 1}")
        return np.array(self.content, dtype=np.intp)

    def number(self, *, finite: bool = False) -> float:
        return float(self.numbers(finite=finite))

    def numbers(self, *shape: int | None, finite: bool = False) -> Floats:
        """An array of this shape. A length of None is the file's to choose."""
        flat, lengths = [self.content], []
        for length in shape:
            if length is None:
                length = len(flat[0]) if flat and isinstance(flat[0], list) else 0
            if not all(isinstance(each, list) and len(each) == length for each in flat):
                self.refuse(f"does not have the shape {shape}".replace("None", "any"))
            flat = [number for each in flat for number in each]
            lengths.append(length)
        if not set(map(type, flat)) <= {float, int}:
            if not finite:
                flat = [_NOT_FINITE.get(x) if isinstance(x, str) else x for x in flat]
            if not set(map(type, flat)) <= {float, int}:
                self.refuse(f"has something that is not a {'finite ' if finite else ''}number")
        return np.array(flat, dtype=np.float64).reshape(lengths)

    @contextmanager
    def refusing(self, fault: str) -> Iterator[None]:
        """For a block in which Python or pandas judges the content."""
        try:
            yield
        except SurvivalDataError:
            raise
        except (ValueError, TypeError, LookupError, ArithmeticError, NotImplementedError, OSError):
            self.refuse(fault)

    def refuse(self, fault: str) -> NoReturn:
        raise SurvivalDataError(
            f"The saved model is damaged: {self.path or 'it'} {fault}. {_SAVE_AGAIN}"
        ) from None

    def _list(self, length: int | None) -> list[Any]:
        items: list[Any] = self._of_type(list, "a list")
        if length is not None and len(items) != length:
            self.refuse(f"has {len(items)} items, and not {length}")
        return items

    def _of_type(self, kind: type[_T], words: str) -> _T:
        if not isinstance(self.content, kind):
            self.refuse(f"is not {words}")
        return self.content
