"""The text form of a prior, such as "Normal(-5.3, 0.2)". It is parsed, never evaluated."""

import ast
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bayes_eou.support.errors import EOUError

_CONSTANTS = {"pi": math.pi, "inf": math.inf}
_ARITHMETIC: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
# In characters: room for a mixture of dozens of parts, and a bound on the parser's work.
_LONGEST = 2000


@dataclass(frozen=True)
class Call:
    """A family with its arguments: numbers, other calls, or tuples of either."""

    family: str
    positional: tuple[Any, ...] = ()
    named: tuple[tuple[str, Any], ...] = ()

    def text(self, number: Callable[[float], str] = repr) -> str:
        def show(value: Any) -> str:
            if isinstance(value, tuple):
                return f"[{', '.join(map(show, value))}]"
            return value.text(number) if isinstance(value, Call) else number(value)

        named = (f"{name}={show(value)}" for name, value in self.named)
        return f"{self.family}({', '.join([*map(show, self.positional), *named])})"


def parse(text: str) -> Call | float:
    """A prior, or a number such as "-2*pi"."""
    # PreliZ prints its families in bold on a terminal.
    plain = re.sub(r"\x1b\[\d+m", "", text).replace("−", "-").strip()
    try:
        if len(plain) <= _LONGEST:
            value = _value(ast.parse(plain, mode="eval").body)
            if not isinstance(value, tuple):
                return value
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        pass
    raise EOUError(
        f"Cannot read {text[:80]!r} as a number or a prior; write one like 'Normal(-5.3, 0.2)', "
        "with numbers, pi, log() and + - * / as its arguments."
    )


def _value(node: ast.expr) -> Any:
    match node:
        case ast.List(elts=items):
            return tuple(_value(item) for item in items)
        case ast.Call(func=ast.Name(id=family) | ast.Attribute(ast.Name("pz"), family)) if (
            family != "log"
        ):
            named = tuple((str(word.arg), _value(word.value)) for word in node.keywords)
            return Call(family, tuple(_value(item) for item in node.args), named)
    return _number(node)


def _number(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return float(value)
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _ARITHMETIC:
            return _ARITHMETIC[type(op)](_number(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
            return _ARITHMETIC[type(op)](_number(left), _number(right))
        case ast.Call(func=ast.Name(id="log"), args=[argument], keywords=[]):
            return math.log(_number(argument))
    raise ValueError


def from_preliz(distribution: Any) -> Call:
    """The same distribution at full precision; PreliZ's own text keeps three digits."""
    family = type(distribution).__name__
    if getattr(distribution, "kind", "") != "continuous" or not distribution.is_frozen:
        raise EOUError(f"The prior {family} must be continuous and have all its parameters set.")
    if family == "Truncated":
        ends = (float(distribution.lower), float(distribution.upper))
        return Call(family, (from_preliz(distribution.dist), *ends))
    if family == "Mixture":
        parts = tuple(from_preliz(part) for part in distribution.dist)
        return Call(family, (parts, tuple(float(weight) for weight in distribution.weights)))
    stated = zip(distribution.param_names, distribution.params, strict=True)
    try:
        return Call(family, (), tuple((key, float(v)) for key, v in stated if v is not None))
    except TypeError:
        raise EOUError(f"The prior {family} must have single numbers as parameters.") from None
