"""Formulas in R's notation, as plain data. Nothing in a formula is ever run as Python.

The text is cut into tokens, and `ast` parses a copy in which each name is a placeholder and each
token has a line of its own. A node's line number so leads back to its place in the text.
"""

import ast
import math
import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn, TypeAlias

import numpy as np

from survaccessor.core.wording import literal, show
from survaccessor.errors import SurvivalDataError

# ("column", label), ("constant", number or text), or an operator or function and its operands.
Expression: TypeAlias = tuple[Any, ...]
Basis: TypeAlias = Literal["plain", "C", "scale", "spline"]

MOST_CHARACTERS, MOST_NESTING, MOST_EFFECTS = 100_000, 20, 10_000
MOST_TOKENS = 250  # between two signs + that are outside all parentheses
MOST_KNOTS = 100
FUNCTIONS = ("log", "log2", "log10", "log1p", "sqrt")
OPERATIONS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "negative": np.negative,
} | {name: getattr(np, name) for name in FUNCTIONS}
_BASES: dict[str, Basis] = {"C": "C", "scale": "scale", "spline": "spline"}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_PRECEDENCE = {"+": 2, "-": 2, "*": 3, "/": 3, "negative": 4, "**": 5} | dict.fromkeys(
    _COMPARISONS.values(), 1
)
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"(?P<name>{_NAME}|`[^`]+`)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"""|(?P<text>"[^"]*"|'[^']*')"""
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/:^<>=,()\[\]])|(?P<other>\S)"
)
_QUOTE_IT = "If that is part of a column's name, put the name in backticks."
_OTHER_SIGNS = {
    "~": "Give only what comes after it, since time and status are arguments of their own.",
    "`": "Put a column's name between two backticks.",
    "&": "Multiply the conditions, as in I((a > 1) * (b > 1)).",
    "|": "Add the conditions, as in I((a > 1) + (b > 1) > 0). For clusters, pass cluster=.",
    "%": f"For a %in% b, write b + a:b. {_QUOTE_IT}",
    "$": f"Write the column's name alone, without the frame's. {_QUOTE_IT}",
    "!": "Write a comparison, as in I(x == 0) or I(x != 1).",
    **dict.fromkeys("'\"", f"Close the quotes. {_QUOTE_IT}"),
    ".": "Name the columns, or pass a list of them.",
}
_OTHER_FUNCTIONS = {
    **dict.fromkeys(("factor", "as.factor"), "Write C(x)."),
    **dict.fromkeys(("ns", "bs", "cr", "pspline", "s"), "Write spline(x, df=3)."),
    "rcs": "Write spline(x, df=3) for rcs(x, 4): df is one less than the number of knots.",
    **{f"{module}.{x}": f"Write {x}(x)." for module in ("np", "numpy") for x in FUNCTIONS},
    **dict.fromkeys(("center", "standardize"), "Write scale(x), or I(x - 60)."),
    **dict.fromkeys(("exp", "abs", "cut", "ifelse"), "Compute it as a column, with .assign()."),
    "ln": "Write log(x).",
    "c": "Write C(x) for a categorical, and join terms with +.",
    "Q": "Put the column's name in backticks.",
    "Surv": "Leave it out, since time and status are arguments of their own.",
    "offset": "A model takes no offset. Leave it out, or estimate its coefficient.",
    "frailty": "A model takes no frailty. For a robust variance, pass that column as cluster=.",
    **{name: f"Pass that column as {name}=." for name in ("strata", "cluster")},
    "poly": "Write x + I(x^2), or spline(x).",
    "relevel": "Pass reference={'column': level}.",
    "tt": "Use the time column in the formula, as in x:log(time).",
}


@dataclass(frozen=True)
class Unlabelled:
    """In place of a label: the position of a callable or a Series in the list of covariates."""

    position: int


@dataclass(frozen=True)
class Regressor:
    """A value that each row has by itself, and the basis that turns it into terms."""

    expression: Expression
    basis: Basis = "plain"
    df: int = 3  # of a spline
    knots: tuple[float, ...] | None = None

    @property
    def columns(self) -> list[Hashable]:
        return list(dict.fromkeys(_labels(self.expression)))

    @property
    def is_column(self) -> bool:
        return bool(self.expression[0] == "column")

    @property
    def is_comparison(self) -> bool:
        return self.expression[0] in _COMPARISONS.values()

    @property
    def needs_all_rows(self) -> bool:
        """Whether its coding is learnt from a mean or from quantiles."""
        return self.basis == "scale" or (self.basis == "spline" and self.knots is None)


@dataclass(frozen=True)
class Formula:
    """An effect is one regressor or an interaction of several, given by their positions."""

    regressors: list[Regressor] = field(default_factory=list)
    effects: list[tuple[int, ...]] = field(default_factory=list)
    time: Hashable = None  # the label that stands for the current time, if one does

    @classmethod
    def of(cls, effects: Iterable[tuple[Regressor, ...]], order: Iterable[Regressor]) -> "Formula":
        """As in R: each effect once, main effects first, and regressors as they first appear."""
        places = {regressor: place for place, regressor in enumerate(dict.fromkeys(order))}
        distinct = dict.fromkeys(tuple(sorted({places[x] for x in each})) for each in effects)
        return cls(list(places), sorted(distinct, key=len))

    @classmethod
    def of_columns(cls, labels: Iterable[Hashable]) -> "Formula":
        regressors = [Regressor(("column", label)) for label in labels]
        return cls(regressors, [(place,) for place in range(len(regressors))])

    @classmethod
    def join(cls, parts: "list[Formula]") -> "Formula":
        effects = (tuple(x.regressors[i] for i in effect) for x in parts for effect in x.effects)
        return cls.of(effects, (regressor for part in parts for regressor in part.regressors))

    @property
    def columns(self) -> list[Hashable]:
        return list(dict.fromkeys(label for each in self.regressors for label in each.columns))

    @property
    def is_plain(self) -> bool:
        """Whether it says no more than a list of its columns."""
        return self == Formula.of_columns(self.columns)


def _labels(expression: Expression) -> Iterator[Hashable]:
    if expression[0] == "column":
        yield expression[1]
    elif expression[0] != "constant":
        for operand in expression[1:]:
            yield from _labels(operand)


def parts_without(expression: Expression, label: Hashable) -> list[Expression]:
    """The largest parts of the expression that have columns, but not this one."""
    labels = list(_labels(expression))
    if label not in labels:
        return [expression] if labels else []
    if expression[0] == "column":
        return []
    return [part for operand in expression[1:] for part in parts_without(operand, label)]


def looks_like_formula(text: str) -> bool:
    """Whether text that is no label of the frame is meant as a formula, and not as a label."""
    return re.search(r"[+*:(`~^<>]|[=!]=| [-/] ", text) is not None


def parse_formula(text: str) -> Formula:
    if len(text) > MOST_CHARACTERS:
        raise SurvivalDataError(
            f"A formula has at most {MOST_CHARACTERS:,} characters, but this one has "
            f"{len(text):,}. Pass covariates= a list of columns and shorter formulas."
        )
    return _Parser(text).formula()


def expression_text(expression: Expression, *, quoted: bool = False) -> str:
    """Such as ``log(bili)`` or ``I(age / 10)``. If `quoted`, it can be parsed again."""
    text = _text(expression, quoted)
    return text if expression[0] in ("column", *FUNCTIONS) else f"I({text})"


def _text(expression: Expression, quoted: bool, least: int = 0) -> str:
    """In parentheses if its operator binds less tightly than `least`."""
    kind, *operands = expression
    if kind == "column":
        label = str(operands[0])
        return f"`{label}`" if quoted and not re.fullmatch(_NAME, label) else label
    if kind == "constant":
        if isinstance(value := operands[0], str):
            return f'"{value}"' if "'" in value else f"'{value}'"
        return literal(value)
    if kind in FUNCTIONS:
        return f"{kind}({_text(operands[0], quoted)})"
    own = _PRECEDENCE[kind]
    if kind == "negative":
        text = f"-{_text(operands[0], quoted, own)}"
    else:
        left = _text(operands[0], quoted, own if kind in ("+", "-", "*", "/") else own + 1)
        right = _text(operands[1], quoted, own - 1 if kind == "**" else own + 1)
        text = f"{left} {kind} {right}"
    return f"({text})" if own < least else text


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = list(_TOKEN.finditer(text))
        if self._tokens and self._tokens[0][0] == "~":
            del self._tokens[0]
        self._first = 0  # the first token of the part that is being read
        self._order: list[Regressor] = []

    def formula(self) -> Formula:
        if not self._tokens:
            raise SurvivalDataError("The formula is empty. Name columns, as in 'age + sex'.")
        effects: list[tuple[Regressor, ...]] = []
        for first, stop in self._summands():
            effects += self._effects(self._tree(first, stop))
            self._check_size(len(effects), first, stop - 1)
        return Formula.of(effects, self._order)

    def _summands(self) -> list[tuple[int, int]]:
        """The tokens between the outermost signs +, so that a long sum makes no deep tree."""
        opened: list[int] = []
        ends = [-1]
        for place, token in enumerate(self._tokens):
            if token.lastgroup == "other":
                fix = _OTHER_SIGNS.get(token[0], _QUOTE_IT)
                self._refuse(place, place, f"{token[0]!r} has no meaning", fix)
            elif token[0] in ("(", "["):
                opened.append(place)
                if len(opened) > MOST_NESTING:
                    fault = f"parentheses are nested more than {MOST_NESTING} deep"
                    self._refuse(place, place, fault, "Compute that part as a column.")
            elif token[0] in (")", "]"):
                if not opened or self._tokens[opened.pop()][0] + token[0] not in ("()", "[]"):
                    self._refuse(place, place, f"{token[0]!r} closes nothing", "Remove it.")
            elif self._text.startswith("::", token.start()):
                fix = "Leave out the package. For splines::ns(x), write spline(x)."
                self._refuse(place, place + 1, "'::' has no meaning", fix)
            elif token[0] == "+" and not opened:
                ends.append(place)
        if opened:
            self._refuse(opened[-1], opened[-1], "this bracket is never closed", "Close it.")
        ends.append(len(self._tokens))
        return [(ends[i] + 1, ends[i + 1]) for i in range(len(ends) - 1)]

    def _tree(self, first: int, stop: int) -> ast.expr:
        if first == stop:
            place = min(first, len(self._tokens) - 1)
            self._refuse(place, place, "a term is missing", "Add it, or remove the sign +.")
        if stop - first > MOST_TOKENS:
            fault = f"one term has more than {MOST_TOKENS} names and signs"
            self._refuse(first, stop - 1, fault, "Write it as a sum of shorter ones.")
        self._first = first
        lines = [self._as_python(place) for place in range(first, stop)]
        try:
            return ast.parse("(" + "\n".join(lines) + ")", mode="eval").body
        except SyntaxError as error:
            for place in range(first + 1, stop):
                if "sign" not in (self._tokens[place - 1].lastgroup, self._tokens[place].lastgroup):
                    fix = f"Join terms with +. {_QUOTE_IT}"
                    self._refuse(place - 1, place, "a sign is missing between these", fix)
            place = min(first + (error.lineno or 1) - 1, stop - 1)
            fix = "Write terms such as a + b, a:b, a*b, log(a) or I(a >= 1)."
            self._refuse(place, place, "it cannot be read from here on", fix)

    def _as_python(self, place: int) -> str:
        """`:` binds more tightly than `*`, as `**` does. A name's line tells which was written."""
        token = self._tokens[place]
        return {":": "**", "^": "**"}.get(token[0], token[0]) if token["sign"] else f"x{place}"

    def _effects(self, node: ast.expr) -> list[tuple[Regressor, ...]]:
        if isinstance(node, ast.BinOp) and (sign := self._sign(node)) in ("+", "*", ":"):
            left, right = self._effects(node.left), self._effects(node.right)
            if sign == "+":
                return left + right
            self._check_size(len(left) * len(right), *self._span(node))
            products = [one + other for one in left for other in right]
            return left + right + products if sign == "*" else products
        if isinstance(node, ast.Call) or self._kind(node) == "name":
            self._order.append(self._regressor(node))
            return [(self._order[-1],)]
        if isinstance(node, ast.Tuple):
            self._refuse_node(node, "this is no term", "Join terms with +, not with commas.")
        if self._kind(node) == "number":
            fix = f"Leave it out: the model decides on the intercept. {_QUOTE_IT}"
            self._refuse_node(node, "a number is no term", fix)
        if self._kind(node) == "text":
            self._refuse_node(node, "text is no term", "Put a column's name in backticks.")
        if self._is_power_of_sum(node):
            fix = "Write the interactions out, as in a*b + a*c + b*c, or a square as I(x^2)."
            self._refuse_node(node, "a sum of terms has no power", fix)
        raise self._error(
            *self._span(node),
            "only +, * and : join terms",
            "Put arithmetic and comparisons inside I(), as in I(age^2) or I(age >= 65). To leave "
            f"a term out, list the others. {_QUOTE_IT}",
        )

    def _is_power_of_sum(self, node: ast.expr) -> bool:
        if not (isinstance(node, ast.BinOp) and isinstance(node.left, ast.BinOp)):
            return False
        return self._sign(node) in ("^", "**") and self._sign(node.left) == "+"

    def _regressor(self, node: ast.expr) -> Regressor:
        if not isinstance(node, ast.Call) or (name := self._function(node)) not in _BASES:
            regressor = Regressor(self._expression(node))
        elif name == "spline":
            regressor = self._spline(node)
        else:
            regressor = Regressor(self._expression(self._only_argument(node)), _BASES[name])
        if not regressor.columns:
            self._refuse_node(node, "this term has no column", "Leave it out.")
        return regressor

    def _spline(self, node: ast.Call) -> Regressor:
        fix = "Write spline(x), spline(x, df=4) or spline(x, knots=[40, 55, 70])."
        keywords = [(self._token(each)[0], each.value) for each in node.keywords]
        if len(node.args) == 2 and not keywords:
            fault = "this could be the degrees of freedom or the knots"
            self._refuse_node(node.args[1], fault, f"{fix} With df=4, it has 5 knots.")
        if len(node.args) != 1 or [name for name, _ in keywords] not in ([], ["df"], ["knots"]):
            self._refuse_node(node, "spline() takes a column, and df= or knots=", fix)
        expression = self._expression(node.args[0])
        if not keywords:
            return Regressor(expression, "spline")
        name, value = keywords[0]
        if name == "df":
            df = self._number(value)
            if not (df.is_integer() and 1 <= df < MOST_KNOTS):
                self._refuse_node(value, f"df= is a whole number from 1 to {MOST_KNOTS - 1}", fix)
            return Regressor(expression, "spline", df=int(df))
        knots = sorted(set(map(self._number, self._items(value))))
        if not 3 <= len(knots) <= MOST_KNOTS:
            fault = f"knots= is a list of 3 to {MOST_KNOTS} different numbers"
            self._refuse_node(value, fault, f"Include the two outer knots. {fix}")
        return Regressor(expression, "spline", knots=tuple(knots))

    def _items(self, node: ast.expr) -> list[ast.expr]:
        """Those of a list, a tuple, or R's c()."""
        if isinstance(node, ast.List | ast.Tuple):
            return node.elts
        is_vector = isinstance(node, ast.Call) and self._token(node)[0] == "c" and not node.keywords
        return node.args if isinstance(node, ast.Call) and is_vector else []

    def _number(self, node: ast.expr) -> float:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return -self._number(node.operand)
        if self._kind(node) != "number" or not math.isfinite(number := float(self._token(node)[0])):
            self._refuse_node(node, "a finite number is needed here", "Write it out.")
        return number

    def _expression(self, node: ast.expr) -> Expression:
        if kind := self._kind(node):
            token = self._token(node)[0]
            if kind == "name":
                return "column", token.strip("`")
            if kind == "number":
                return "constant", self._number(node)
            self._refuse_node(node, "text can only be compared with a column", "Use == or !=.")
        if isinstance(node, ast.Call):
            if (name := self._function(node)) in _BASES:
                fix = "Move it outside, as in scale(log(x)), or compute that part as a column."
                self._refuse_node(node, f"{name}() cannot stand inside another function", fix)
            operand = self._expression(self._only_argument(node))
            return operand if name == "I" else (name, operand)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return "negative", self._expression(node.operand)
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS and self._sign(node) != ":":
            operands = map(self._expression, (node.left, node.right))
            return _OPERATORS[type(node.op)], *operands
        if isinstance(node, ast.Compare) and len(node.ops) == 1:
            return self._comparison(_COMPARISONS[type(node.ops[0])], node.left, node.comparators[0])
        fix = "Use +, -, *, /, ^ and one comparison at a time, or compute it as a column."
        raise self._error(*self._span(node), "this is no arithmetic of columns and numbers", fix)

    def _comparison(self, sign: str, left: ast.expr, right: ast.expr) -> Expression:
        if sign in ("==", "!=") and {self._kind(left), self._kind(right)} == {"name", "text"}:
            if self._kind(left) == "text":
                left, right = right, left
            return sign, self._expression(left), ("constant", self._token(right)[0][1:-1])
        return sign, self._expression(left), self._expression(right)

    def _function(self, node: ast.Call) -> str:
        name = self._token(node.func)[0] if self._kind(node.func) else ""
        if name not in (known := (*_BASES, "I", *FUNCTIONS)):
            fix = _OTHER_FUNCTIONS.get(name, f"Choose from {', '.join(known)}. {_QUOTE_IT}")
            self._refuse_node(node.func, "this is not a function that formulas have", fix)
        return name

    def _only_argument(self, node: ast.Call) -> ast.expr:
        if len(node.args) != 1 or node.keywords:
            name = self._function(node)
            fix = f"Write {name}(x)."
            if name == "C":
                fix += " For its reference level, pass reference={'x': level}."
            elif name == "log":
                fix += " For another base, write log2(x) or log10(x)."
            elif name == "I" and node.keywords:
                fix = "Compare with ==, as in I(x == 1)."
            self._refuse_node(node, f"{name}() takes one argument", fix)
        return node.args[0]

    def _check_size(self, n_effects: int, first: int, last: int) -> None:
        if n_effects > MOST_EFFECTS:
            fault = f"it multiplies out to more than {MOST_EFFECTS:,} terms"
            self._refuse(first, last, fault, "Write only the interactions that you need.")

    def _sign(self, node: ast.BinOp) -> str:
        """The operator as it was written: the first token after the left operand's brackets."""
        place = self._span(node.left)[1] + 1
        while self._tokens[place][0] == ")":
            place += 1
        return self._tokens[place][0]

    def _kind(self, node: ast.expr) -> str | None:
        """Whether the node is a "name", a "number" or "text"; None if it is more than a token."""
        return self._token(node).lastgroup if isinstance(node, ast.Name) else None

    def _token(self, node: ast.expr | ast.keyword) -> re.Match[str]:
        return self._tokens[self._span(node)[0]]

    def _span(self, node: ast.expr | ast.keyword) -> tuple[int, int]:
        return self._first + node.lineno - 1, self._first + (node.end_lineno or node.lineno) - 1

    def _refuse_node(self, node: ast.expr, fault: str, fix: str) -> NoReturn:
        self._refuse(*self._span(node), fault, fix)

    def _refuse(self, first: int, last: int, fault: str, fix: str) -> NoReturn:
        raise self._error(first, last, fault, fix)

    def _error(self, first: int, last: int, fault: str, fix: str) -> SurvivalDataError:
        return formula_error(
            self._text, self._tokens[first].start(), self._tokens[last].end(), fault, fix
        )


def formula_error(text: str, start: int, stop: int, fault: str, fix: str) -> SurvivalDataError:
    """An error that underlines the characters from `start` to `stop`, among some around them."""
    stop = min(stop, start + 50)
    before, after = text[max(start - 30, 0) : start], text[stop : stop + 30]
    before = "..." + before if start > 30 else before
    after = after + "..." if stop + 30 < len(text) else after
    line = "".join(c if c.isprintable() else " " for c in before + text[start:stop] + after)
    marks = " " * len(before) + "^" * (stop - start)
    return SurvivalDataError(f"In the formula of covariates=, {fault}:\n  {line}\n  {marks}\n{fix}")


def name_in_formula(label: str) -> str:
    return _text(("column", label), quoted=True)


def unknown_column(text: str, label: str, fix: str) -> SurvivalDataError:
    """The error for a name of the formula that is no column."""
    token = next(each for each in _TOKEN.finditer(text) if each[0].strip("`") == label)
    return formula_error(text, *token.span(), f"{show(label)} is not a column of the frame", fix)
