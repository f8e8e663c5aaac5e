"""Reading linear equations such as `2 * lag[1] - lag[2] = 0.5`. The text is parsed, never evaluated.

    equation = sum "=" sum {"=" sum}
    sum      = product {("+" | "-") product}
    product  = factor {("*" | "/") factor}
    factor   = ("+" | "-") factor | number | term "[" group "]" | "(" sum ")"

A term or a group that is not a plain word, or a log, a lag or a difference of one, goes in quotes.
"""

import itertools
import re
from collections.abc import Callable

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError

_QUOTED = r""""[^"]*"|'[^']*'|`[^`]*`"""
_LOG_OR_LAG = r"(?:log|lag_[0-9]+|diff_[0-9]+)\((?:log\([^()]*\)|[^()]*)\)"
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<term>{_QUOTED}|{_LOG_OR_LAG}|\w[\w.]*) \s* \[ (?P<group>\s*(?:{_QUOTED})\s*|[^\]]*) \]
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<sign>==|[-+*/=()\N{{MINUS SIGN}}])
    )""",
    re.VERBOSE,
)
_DEEPEST = 50


def parse_restriction(text: str, position: Callable[[str, str], int], size: int) -> Floats:
    """Return a row [R, r] for each equals sign.

    Args:
        position: Where the coefficient of (term, group) stands among the `size` coefficients.
    """
    with np.errstate(all="ignore"):
        sides = _Parser(text, position, size).equation()
        rows = np.array([left - right for left, right in itertools.pairwise(sides)])
    if not np.isfinite(rows).all():
        raise _refusal(text, "it divides by zero, or a number is too large")
    rows[:, -1] *= -1
    return rows


class _Parser:
    """Each rule returns a linear form: the weights on the coefficients, followed by a constant."""

    def __init__(self, text: str, position: Callable[[str, str], int], size: int) -> None:
        self._text = text.rstrip()
        self._position = position
        self._size = size
        self._at = 0

    def equation(self) -> list[Floats]:
        sides = [self._sum(0)]
        while self._take("="):
            sides.append(self._sum(0))
        if self._at < len(self._text) or len(sides) == 1:
            raise self._expected("'=' or one of + - * /")
        return sides

    def _sum(self, depth: int) -> Floats:
        form = self._product(depth)
        while sign := self._take("+-"):
            form = form + self._product(depth) if sign == "+" else form - self._product(depth)
        return form

    def _product(self, depth: int) -> Floats:
        form = self._factor(depth)
        while sign := self._take("*/"):
            other = self._factor(depth)
            if not other[:-1].any():
                form = form * other[-1] if sign == "*" else form / other[-1]
            elif sign == "*" and not form[:-1].any():
                form = other * form[-1]
            else:
                raise _refusal(self._text, "it is not linear, as it multiplies or divides by a coefficient")
        return form

    def _factor(self, depth: int) -> Floats:
        if depth > _DEEPEST:
            raise _refusal(self._text, f"signs and brackets are nested more than {_DEEPEST} deep")
        if sign := self._take("+-"):
            return self._factor(depth + 1) * (1 if sign == "+" else -1)
        if self._take("("):
            form = self._sum(depth + 1)
            if not self._take(")"):
                raise self._expected("')'")
            return form
        token = _TOKEN.match(self._text, self._at)
        if token is None or token["sign"]:
            raise self._expected("a number or term[group]")
        self._at = token.end()
        form = np.zeros(self._size + 1)
        if token["number"]:
            form[-1] = float(token["number"])
        else:
            form[self._position(_unquoted(token["term"]), _unquoted(token["group"].strip()))] = 1
        return form

    def _take(self, signs: str) -> str | None:
        token = _TOKEN.match(self._text, self._at)
        if (
            token is None
            or not token["sign"]
            or (sign := token["sign"][0].replace("\N{MINUS SIGN}", "-")) not in signs
        ):
            return None
        self._at = token.end()
        return sign

    def _expected(self, what: str) -> InputError:
        rest = self._text[self._at :].strip()
        return _refusal(self._text, f"{what} was expected " + (f"at '{rest[:30]}'" if rest else "at the end"))


def _unquoted(name: str) -> str:
    return name[1:-1] if re.fullmatch(_QUOTED, name) else name


def _refusal(text: str, reason: str) -> InputError:
    return InputError(
        "restriction_syntax",
        f"The restriction '{text[:200]}' cannot be read: {reason}. Write a linear equation such as "
        "income[1] = income[2] or 2 * lag[1] - lag[2] = 0.5, with quotes around a term that has spaces.",
        "hypotheses",
    )
