"""The caller's values as labels, shown literally and not parsed as mathtext."""

import re
from functools import partial

import matplotlib as mpl
from matplotlib.text import Text

from survaccessor.core.formatting import as_text

# Pandoc's rule tells "$x^2$" from "$5 to $10". Besides, no formula opens with a closing bracket
# or a separator, as in "($)" and "$/kg", and one without TeX's signs holds no words.
_DOLLARS = re.compile(
    r"""\\\$
    | \$ (?![\s)\]},;:/%]) (?: (?=[^$]*[\\^_]) | (?![^$]*\s[^\W\d]{2}) ) [^$]* [^\s$(\[] \$ (?!\d)
    | \$""",
    re.VERBOSE,
)

_TEX = str.maketrans(
    {sign: "\\" + sign for sign in "$%&#_{}"}
    | {"^": r"\^{}", "~": r"\~{}", "\\": r"\textbackslash{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


class Markup(str):
    """Text that matplotlib may parse as mathtext."""


def as_typed(value: object) -> str:
    """The text of a title or an axis label: `Markup` if it holds a formula."""
    text = as_text(value)
    if all(found == "$" for found in _DOLLARS.findall(text)):
        return text
    return Markup(_DOLLARS.sub(lambda found: r"\$" if found[0] == "$" else found[0], text))


def set_plain(artist: Text, text: str) -> Text:
    """Set the text, and keep matplotlib from reading it as a formula."""
    artist.set_text(str(text))
    if isinstance(text, Markup):
        return artist
    if "$" in text:
        artist.set_parse_math(False)
    if text.translate(_TEX) != text:
        artist.set_usetex(False)
        # Only when the figure is saved is it known whether pgf will hand the text to LaTeX.
        artist.get_text = partial(_text_for_backend, artist, text)  # type: ignore[method-assign]
    return artist


def _text_for_backend(artist: Text, plain: str) -> str:
    text, canvas = Text.get_text(artist), getattr(artist.figure, "canvas", None)
    is_pgf = type(canvas).__name__ == "FigureCanvasPgf"
    return text.translate(_TEX) if is_pgf and text == plain else text


def text_of(artist: Text) -> str:
    """The artist's text, as `Markup` if matplotlib parses it as mathtext."""
    text = Text.get_text(artist)
    return Markup(text) if artist.get_parse_math() and "$" in text else text


def line_label(text: str) -> str:
    """A label that shows as `text`, also if the caller makes a new legend from the lines."""
    escaped = text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text
    if mpl.rcParams["text.usetex"]:
        escaped = text.translate(_TEX)
    return f" {escaped}" if text.startswith("_") else escaped or "_curve"
