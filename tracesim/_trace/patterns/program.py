"""From a pattern to the steps of a backtracking matcher, for the plain part of RE2's syntax."""

import functools
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# RUN takes from `least` to `most` bytes of its set, the most first; LAZY the fewest first; ALL the most, and never
# gives any back. FORK goes on, or else to `target`. SAVE notes the position in the slot `target`.
RUN, LAZY, ALL, FORK, JUMP, SAVE, START, END, BORDER, MATCH = range(10)
AT_END = 256  # in place of a byte
STEP = np.dtype(
    [(name, "i4") for name in ("kind", "target", "least", "most")]
    + [("takes", "u1", (AT_END + 4,)), ("starts", "u1", (AT_END + 4,))]  # `starts`: with what a match from here can
)
_MOST_STEPS, _NO_LIMIT = 2000, 2**30
_ASCII = frozenset(range(128))
_SETS = {"d": b"0123456789", "s": b"\t\n\f\r ", "w": bytes(c for c in range(128) if chr(c).isalnum()) + b"_"}
_CONTROLS = {"t": 9, "n": 10, "v": 11, "f": 12, "r": 13}
_REPEAT = re.compile(r"(?:([*+?])|\{([1-9]?\d)(?:(,)([1-9]?\d)?)?\})(\??)")
_OPENING = re.compile(r"\((?:\?:|\?P?<(\w+)>|(?!\?))")


class Program(NamedTuple):
    steps: NDArray[Any]
    groups: int


class _Step(NamedTuple):
    kind: int
    target: int = 0  # a jump's is relative
    least: int = 0
    most: int = 0
    takes: frozenset[int] = frozenset()


class _Declined(Exception):
    pass


@functools.lru_cache(maxsize=64)
def compiled(pattern: str, names: tuple[str, ...]) -> Program | None:
    """RE2 must accept the pattern."""
    try:
        parser = _PatternParser(pattern, names)
        steps = [*parser.choice(), _Step(MATCH)]
    except (_Declined, RecursionError):
        return None
    if parser.at < len(pattern) or not pattern.isascii():
        return None
    table = np.zeros(len(steps), STEP)
    for at, step in enumerate(steps):
        target = at + step.target if step.kind in (FORK, JUMP) else step.target
        table[["kind", "target", "least", "most"]][at] = step.kind, target, step.least, step.most
        table["takes"][at, list(step.takes)] = True
    _find_starts(table)
    is_greedy = np.flatnonzero(table["kind"] == RUN)
    is_alone = ~(table["takes"][is_greedy] & table["starts"][is_greedy + 1]).any(axis=1)
    table["kind"][is_greedy[is_alone | (table["least"] == table["most"])[is_greedy]]] = ALL
    return Program(table, len(names))


def _find_starts(table: NDArray[Any]) -> None:
    starts, known = table["starts"], -1
    while known != (known := int(starts.sum())):
        for at, (kind, target, least) in reversed(list(enumerate(table[["kind", "target", "least"]].tolist()))):
            if kind == MATCH:
                starts[at] = True
            elif kind == END:
                starts[at, AT_END] = True
            else:
                starts[at] |= starts[target] if kind in (FORK, JUMP) else table["takes"][at] * (kind <= ALL)
                starts[at] |= starts[at + 1] & (kind != JUMP and not least)


class _PatternParser:
    def __init__(self, pattern: str, names: tuple[str, ...]) -> None:
        self._pattern, self._names, self.at = pattern, names, 0

    def choice(self) -> list[_Step]:
        steps: list[_Step] = []
        while self._ahead() not in ("", "|", ")"):
            steps += self._repeated(self._atom())
            if len(steps) > _MOST_STEPS:
                raise _Declined
        if not self._skip("|"):
            return steps
        others = self.choice()
        return [_Step(FORK, len(steps) + 2), *steps, _Step(JUMP, len(others) + 1), *others]

    def _repeated(self, body: list[_Step]) -> list[_Step]:
        if not (found := _REPEAT.match(self._pattern, self.at)):
            return body
        self.at, (sign, first, comma, second, is_lazy) = found.end(), found.groups()
        least = int(first) if first else int(sign == "+")
        most = 1 if sign == "?" else int(second) if second else _NO_LIMIT if sign or comma else least
        if len(body) == 1 and body[0][:4] == (RUN, 0, 1, 1):
            return [body[0]._replace(kind=LAZY if is_lazy else RUN, least=least, most=most)]
        if most > 1 and _may_be_empty(body):  # matchers differ in how they leave a loop that takes nothing
            raise _Declined
        rest: list[_Step] = []
        for _ in range(1 if most == _NO_LIMIT else most - least):
            rest = [*body, *rest]
            size = len(rest) + (most == _NO_LIMIT)
            rest = [*([_Step(FORK, 2), _Step(JUMP, size + 1)] if is_lazy else [_Step(FORK, size + 1)]), *rest]
        return body * least + rest + [_Step(JUMP, -len(rest))] * (most == _NO_LIMIT)

    def _atom(self) -> list[_Step]:
        if found := _OPENING.match(self._pattern, self.at):
            self.at = found.end()
            steps = self.choice()
            if not self._skip(")"):
                raise _Declined
            if found[1] not in self._names:
                return steps
            slot = 2 * self._names.index(found[1])
            return [_Step(SAVE, slot), *steps, _Step(SAVE, slot + 1)]
        if self._ahead() in "(*+?{":
            raise _Declined
        if self._skip("^") or self._skip("$"):
            return [_Step(START if self._pattern[self.at - 1] == "^" else END)]
        if self._skip(r"\b"):
            return [_Step(BORDER, takes=frozenset(_SETS["w"]))]
        takes = _ASCII - {10} if self._skip(".") else self._class() if self._skip("[") else self._member()
        return [_Step(RUN, 0, 1, 1, takes)]

    def _class(self) -> frozenset[int]:
        is_negated, takes = self._skip("^"), frozenset[int]()
        while not (takes and self._skip("]")):
            if self._pattern.startswith("[:", self.at):
                raise _Declined
            own = self._member()
            if self._ahead() == "-" and not self._pattern.startswith("-]", self.at):
                self.at += 1
                if len(own) != 1 or self._pattern.endswith("}-", 0, self.at) or len(last := self._member()) != 1:
                    raise _Declined
                own = frozenset(range(min(own), min(last) + 1))
            takes |= own
        return _ASCII - takes if is_negated else takes

    def _member(self) -> frozenset[int]:
        if self._skip(r"\p{Z}"):
            return frozenset(b" ")
        is_escaped, letter = self._skip("\\"), self._ahead()
        self.at += 1
        if is_escaped and letter.lower() in _SETS:
            own = frozenset(_SETS[letter.lower()])
            return own if letter.islower() else _ASCII - own
        if not letter or (is_escaped and letter.isalnum() and letter not in _CONTROLS):
            raise _Declined
        return frozenset([_CONTROLS[letter] if is_escaped and letter in _CONTROLS else ord(letter)])

    def _ahead(self) -> str:
        return self._pattern[self.at : self.at + 1]

    def _skip(self, text: str) -> bool:
        is_there = self._pattern.startswith(text, self.at)
        self.at += is_there * len(text)
        return is_there


def _may_be_empty(steps: list[_Step]) -> bool:
    reached = {0}
    for at, step in enumerate(steps):
        if at in reached and step.kind in (FORK, JUMP):
            reached.add(at + step.target)
        if at in reached and step.kind != JUMP and not step.least:
            reached.add(at + 1)
    return len(steps) in reached
