"""Arithmetic and conditions over named arrays. Text is parsed into a small tree; nothing is ever passed to eval.

Truth values are the floats 0 and 1. A missing value is NaN: it spreads through arithmetic and fails every comparison.
"""

import functools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from . import units
from .errors import quoted, suggest

MAX_LENGTH = 100_000
MAX_TOKENS = 4000
MAX_DEPTH = 100


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Size(Number):
    """A number that was written with a unit of bytes."""


@dataclass(frozen=True)
class Duration:
    nanoseconds: int


@dataclass(frozen=True)
class Text:
    value: str


@dataclass(frozen=True)
class Name:
    value: str


@dataclass(frozen=True)
class Call:
    operator: str
    operands: tuple["Node", ...]


Node = Number | Duration | Text | Name | Call


class Scope(Protocol):
    """What the names in an expression stand for."""

    @property
    def unit(self) -> int:
        """The nanoseconds that the number 1 stands for, where it is a duration."""

    def number(self, name: str) -> NDArray[np.float64]: ...

    def compare(self, name: str, operator: str, literal: Node) -> NDArray[np.bool_] | None:
        """Compare a name with a literal where floats would not do (text, 64-bit ids); else None."""


class Values:
    """A scope of named arrays, with durations in `unit`."""

    def __init__(self, arrays: Mapping[str, NDArray[np.float64]], unit: int = units.SECOND) -> None:
        self._arrays, self.unit = arrays, unit

    def number(self, name: str) -> NDArray[np.float64]:
        return self._arrays[name]

    def compare(self, name: str, operator: str, literal: Node) -> NDArray[np.bool_] | None:
        return None


COMPARISONS: dict[str, Any] = {
    "==": np.equal,
    "!=": lambda a, b: (a < b) | (a > b),
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_UNARY = {"abs": np.abs, "sqrt": np.sqrt, "log": np.log, "exp": np.exp, "ceil": np.ceil, "floor": np.floor}
_FUNCTIONS = dict.fromkeys(_UNARY, 1) | {"min": 2, "max": 2, "coalesce": 2, "contains": 2}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.mod, "**": np.power},
    **{"min": np.minimum, "max": np.maximum, "negate": np.negative, "not": lambda a: a == 0},
    **{"and": lambda a, b: truth(a) & truth(b), "or": lambda a, b: truth(a) | truth(b)},
    "coalesce": lambda a, b: np.where(np.isnan(a), b, a),
    **COMPARISONS,
    **_UNARY,
}
_BINDING = {"or": 1, "and": 2, "in": 4, "not": 4, "+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "**": 8}
_BINDING |= dict.fromkeys(COMPARISONS, 4)
_ALIASES = {"=": "==", "^": "**", "&&": "and", "||": "or", "AND": "and", "OR": "or", "NOT": "not", "IN": "in"}
_TOKEN = re.compile(
    rf"""\s*({units.NUMBER}[^\W\d]*|\#\d+|[^\W\d][\w.]*|`[^`]*`|"[^"]*"|'[^']*'|\*\*|&&|\|\||[=!<>]=|\S)"""
)


def truth(values: Any) -> NDArray[np.bool_]:
    return np.abs(values) > 0


def parse(text: str) -> Node:
    """Raises ValueError."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the expression is longer than the limit of {MAX_LENGTH:,} characters")
    tokens = [_ALIASES.get(token, token) for token in _TOKEN.findall(text.strip())]
    if len(tokens) > MAX_TOKENS:
        raise ValueError(f"the expression has more than the limit of {MAX_TOKENS:,} names, values and signs")
    parser = _Parser(tokens)
    node = parser.expression(0, 0)
    parser.expect("")
    return node


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        self._rest = ["", *reversed(tokens)]

    def _take(self) -> str:
        return self._rest.pop() if len(self._rest) > 1 else ""

    def expect(self, wanted: str) -> None:
        if (found := self._take()) != wanted:
            raise ValueError(
                f"expected {quoted(wanted) if wanted else 'an operator'} at {quoted(found) if found else 'the end'}. "
                "Put a name that holds spaces or signs in `backticks`"
            )

    def expression(self, binding: int, depth: int) -> Node:
        left = self._operand(depth + 1)
        compared: Node | None = None
        while _BINDING.get(self._rest[-1], 0) > binding:
            operator, depth = self._take(), depth + 1
            if operator in ("in", "not"):
                if operator == "not":
                    self.expect("in")
                self.expect("(")
                tests: list[Node] = [Call("==", (left, choice)) for choice in self._arguments(depth)]
                left = Call("or", tuple(tests)) if len(tests) > 1 else tests[0]
                left = Call("not", (left,)) if operator == "not" else left
                continue
            if operator in ("and", "or"):
                left, compared = Call(operator, (left, *self._joined(operator, depth))), None
                continue
            right = self.expression(_BINDING[operator] - (operator == "**"), depth)
            if compared and operator in COMPARISONS:  # 1 < x < 5
                left = Call("and", (left, Call(operator, (compared, right))))
            else:
                left = Call(operator, (left, right))
            compared = right if operator in COMPARISONS else None
        return left

    def _joined(self, operator: str, depth: int) -> list[Node]:
        """The further terms of `a or b or c`. They stand side by side, so any number of them is one level deep."""
        terms = [self.expression(_BINDING[operator], depth)]
        while self._rest[-1] == operator:
            self._take()
            terms.append(self.expression(_BINDING[operator], depth))
        return terms

    def _arguments(self, depth: int) -> tuple[Node, ...]:
        arguments = [self.expression(0, depth)]
        while self._rest[-1] == ",":
            self._take()
            arguments.append(self.expression(0, depth))
        self.expect(")")
        return tuple(arguments)

    def _operand(self, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise ValueError(f"the expression is nested deeper than the limit of {MAX_DEPTH}")
        token = self._take()
        if token == "(":
            inner = self.expression(0, depth)
            self.expect(")")
            return inner
        if token in ("-", "not"):
            return Call("negate" if token == "-" else "not", (self.expression(7 if token == "-" else 3, depth),))
        if match := re.fullmatch(rf"({units.NUMBER})(\D*)", token):
            number, unit = match.groups()
            if unit and unit.lower() not in units.SIZE_UNITS:
                return Duration(units.duration(token))
            value = int(number) if number.isdigit() else float(number)
            return Size(value * units.SIZE_UNITS[unit.lower()]) if unit else Number(value)
        if len(token) > 1 and token[0] in "`\"'":
            return Name(token[1:-1]) if token[0] == "`" else Text(token[1:-1])
        if not re.match(r"\w|#\d", token):
            raise ValueError(f"expected a name or a number at {quoted(token) if token else 'the end'}")
        if self._rest[-1] != "(":
            return Name(token)
        if token not in _FUNCTIONS:
            raise ValueError(f"{quoted(token)} is not a function. {suggest(token, _FUNCTIONS)}")
        self._take()
        arguments = self._arguments(depth)
        if len(arguments) != _FUNCTIONS[token]:
            raise ValueError(f"{token}() takes {_FUNCTIONS[token]} argument(s), not {len(arguments)}")
        return Call(token, arguments)


def walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, Call):
        for operand in node.operands:
            yield from walk(operand)


def names(node: Node) -> list[str]:
    return list(dict.fromkeys(part.value for part in walk(node) if isinstance(part, Name)))


def substitute(node: Node, replace: Callable[[str], Node]) -> Node:
    """The same tree, with each name replaced."""
    if isinstance(node, Call):
        return Call(node.operator, tuple(substitute(operand, replace) for operand in node.operands))
    return replace(node.value) if isinstance(node, Name) else node


def terms(node: Node, sign: int = 1) -> list[tuple[int, Node]]:
    """The signed terms of a sum."""
    if isinstance(node, Call) and node.operator in ("+", "-"):
        return terms(node.operands[0], sign) + terms(node.operands[1], sign if node.operator == "+" else -sign)
    return [(sign, node)]


def evaluate(node: Node, scope: Scope) -> Any:
    """An array of floats, or one float where the expression names nothing. Raises ValueError."""
    if isinstance(node, Number):
        return float(node.value) if node.value < 1e308 else np.inf
    if isinstance(node, Duration):
        return node.nanoseconds / scope.unit
    if isinstance(node, Name):
        return scope.number(node.value)
    if isinstance(node, Text):
        raise ValueError(f"the text {quoted(node.value)} can only be compared with a column. Put a name in `backticks`")
    if node.operator in COMPARISONS or node.operator == "contains":
        left, right = node.operands
        for name, operator, other in ((left, node.operator, right), (right, _MIRRORED.get(node.operator), left)):
            if isinstance(name, Name) and isinstance(other, Text | Number):
                exact = scope.compare(name.value, operator or node.operator, other)
                if exact is not None:
                    return exact.astype(np.float64)
        if node.operator == "contains":
            raise ValueError('contains() takes a column and a text, like contains(url, "/api")')
    operands, operation = (evaluate(operand, scope) for operand in node.operands), _OPERATIONS[node.operator]
    with np.errstate(all="ignore"):
        result = operation(*operands) if len(node.operands) == 1 else functools.reduce(operation, operands)
    return np.asarray(result, dtype=np.float64)
