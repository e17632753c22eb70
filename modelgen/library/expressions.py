"""The value of a SPICE expression, where it can be known without a simulator.

NaN stands for unknown: a name that is not defined, ``temper``, an instance's size, or syntax that simulators
read differently. Zero times the unknown is zero, which is how kits switch their mismatch terms off.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache

from modelgen.data.units import parse_number

UNKNOWN = "?"
"""An expression that has no value."""

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?[a-z]*|[a-z_]\w*|\*\*|[<>=!]=|&&|\|\||[^\s']")
_DOUBTFUL_SIGN = re.compile(r"(?:[-+?:^<>=&|]|\*\*)\s*-")
"""ngspice drops the sign in ``c ? -a : b``."""
_BINARY: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "||": (1, lambda a, b: bool(a or b)),
    "&&": (2, lambda a, b: bool(a and b)),
    "==": (3, operator.eq),
    "!=": (3, operator.ne),
    "<": (3, operator.lt),
    "<=": (3, operator.le),
    ">": (3, operator.gt),
    ">=": (3, operator.ge),
    "+": (4, operator.add),
    "-": (4, operator.sub),
    "*": (5, operator.mul),
    "/": (5, operator.truediv),
    # Simulators differ on the powers of a negative number.
    "**": (7, lambda a, b: a**b if a >= 0 else math.nan),
    "^": (7, lambda a, b: a**b if a >= 0 else math.nan),
}
_SIGN = 8
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log10", "floor", "ceil", "tanh")},
    **dict.fromkeys(("agauss", "gauss", "aunif", "unif"), lambda mean, *_: mean),
    "abs": abs,
    "min": min,
    "max": max,
    "ln": math.log,
    "pow": _BINARY["**"][1],
}


class Parameters:
    """Names and their expressions, within an ``outer`` scope."""

    def __init__(self, expressions: Mapping[str, str], outer: "Parameters | None" = None) -> None:
        self._expressions, self._outer = expressions, outer
        self._known: dict[str, float] = {}

    def __getitem__(self, name: str) -> float:
        if name not in self._expressions:
            return self._outer[name] if self._outer else math.nan
        if name not in self._known:
            self._known[name] = math.nan  # A definition may refer to itself.
            self._known[name] = self.value(self._expressions[name])
        return self._known[name]

    def value(self, expression: str) -> float:
        tokens = list(_tokens(expression))
        try:
            value = self._choice(tokens)
        except (ArithmeticError, IndexError, RecursionError, TypeError, ValueError):
            return math.nan
        return value if math.isfinite(value) and not tokens else math.nan

    def _choice(self, tokens: list[str]) -> float:
        condition = self._binary(tokens, 0)
        if tokens[-1:] != ["?"]:
            return condition
        tokens.pop()
        chosen = self._choice(tokens)
        _expect(tokens, ":")
        other = self._choice(tokens)
        return condition if math.isnan(condition) else chosen if condition else other

    def _binary(self, tokens: list[str], above: int) -> float:
        left = self._operand(tokens)
        while tokens and tokens[-1] in _BINARY and _BINARY[tokens[-1]][0] > above:
            symbol = tokens.pop()
            rank, function = _BINARY[symbol]
            right = self._binary(tokens, rank)
            if (symbol == "*" and 0 in (left, right)) or (symbol == "/" and left == 0 and right != 0):
                left = 0.0
            else:
                left = math.nan if math.isnan(left + right) else float(function(left, right))
        return left

    def _operand(self, tokens: list[str]) -> float:
        token = tokens.pop()
        if token in "+-":
            return (-1 if token == "-" else 1) * self._binary(tokens, _SIGN)
        if token in "({":
            value = self._choice(tokens)
            _expect(tokens, ")" if token == "(" else "}")
            return value
        if not (token[0].isalpha() or token[0] == "_"):
            # To ngspice, "1a" is 1 and not an atto.
            return math.nan if token.endswith("a") else parse_number(token)
        if tokens[-1:] != ["("]:
            return self[token]
        arguments: list[float] = []
        while tokens.pop() != ")":
            arguments.append(self._choice(tokens))
        needed = arguments[:1] if token.endswith(("gauss", "unif")) else arguments
        known = token in _FUNCTIONS and not any(map(math.isnan, needed))
        return float(_FUNCTIONS[token](*arguments)) if known else math.nan


@lru_cache(maxsize=4096)
def _tokens(expression: str) -> tuple[str, ...]:
    """Last first, to be popped."""
    return () if _DOUBTFUL_SIGN.search(expression) else tuple(reversed(_TOKEN.findall(expression)))


def _expect(tokens: list[str], symbol: str) -> None:
    if tokens.pop() != symbol:
        raise ValueError(symbol)
