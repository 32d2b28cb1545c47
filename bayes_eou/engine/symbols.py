"""Numbers that record the arithmetic that is done with them.

Products with zero and repeated subexpressions vanish as they are recorded, so a formula written
for any system costs only what the system at hand needs. Otherwise a symbol does what a float does,
or raises a ``FormulaError``.
"""

import dataclasses
import math
import numbers
import operator
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class FormulaError(TypeError):
    """A formula does what cannot be recorded."""


class Scope:
    """What a value varies with: nothing, the rows of a table, or the turns of a loop."""

    def __init__(self, parent: "Scope | None" = None) -> None:
        self.parent: Any = parent
        self.chain: set[Scope] = {self, *(parent.chain if parent else ())}


class Graph:
    def __init__(self) -> None:
        self.shared, self.size = Scope(), 0
        self.adjoints: dict[Symbol, dict[Symbol, Any]] = {}
        self._known: dict[tuple[Any, ...], Symbol] = {}

    def record(self, operation: str, *arguments: Any, scope: Any = None, detail: Any = None) -> Any:
        """Left out, the scope is the innermost of the arguments'."""
        key = (operation, scope, detail, *arguments)
        if (node := self._known.get(key)) is None:
            scope = scope or innermost(arguments, self.shared)
            node = self._known[key] = Symbol(self, operation, arguments, scope, detail)
        return node


def innermost(values: Iterable[Any], scope: Scope) -> Scope:
    for value in values:
        if isinstance(value, Symbol) and value.scope not in scope.chain:
            if scope not in value.scope.chain:
                raise FormulaError("Values of two tables or loops meet; use at() or total() first.")
            scope = value.scope
    return scope


def symbols(names: Iterable[str], graph: Graph | None = None) -> dict[str, Any]:
    """The parameters of a new formula."""
    graph = graph or Graph()
    return {name: graph.record("parameter", detail=i) for i, name in enumerate(names)}


def ancestors(
    results: Iterable[Any],
    is_given: Callable[["Symbol"], bool],
    inputs: Callable[["Symbol"], Iterable[Any]] = operator.attrgetter("arguments"),
) -> list["Symbol"]:
    """What it takes to compute ``results``, in the order of recording."""
    found, waiting = set(), list(results)
    while waiting:
        node = waiting.pop()
        if isinstance(node, Symbol) and node not in found and not is_given(node):
            found.add(node)
            waiting += inputs(node)
    return sorted(found, key=operator.attrgetter("index"))


def mapped(function: Callable[[Any], Any], tree: Any) -> Any:
    """The same nest of arrays, sequences, mappings and dataclasses, each real number mapped."""
    if isinstance(tree, Complex | complex):
        return _joined(function(tree.real), function(tree.imag))
    if isinstance(tree, np.ndarray):
        return np.array([mapped(function, x) for x in tree.flat], object).reshape(tree.shape)
    if isinstance(tree, dict):
        return type(tree)({key: mapped(function, value) for key, value in tree.items()})
    if isinstance(tree, list | tuple):
        return getattr(tree, "_make", type(tree))([mapped(function, x) for x in tree])
    if dataclasses.is_dataclass(tree) and not isinstance(tree, type):
        return dataclasses.replace(tree, **mapped(function, vars(tree)))
    return function(tree)


def _elementwise(operation: str, *arguments: Any) -> Any:
    if any(isinstance(x, Complex | complex) for x in arguments):
        raise FormulaError(f"{operation} takes real symbols; use the real and imaginary parts.")
    graph = next(x.graph for x in arguments if isinstance(x, Symbol))
    return graph.record(operation, *(x if isinstance(x, Symbol) else float(x) for x in arguments))


def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    if not isinstance(condition, _Symbolic):
        return chosen if condition else otherwise
    if isinstance(chosen, float) and isinstance(otherwise, float) and chosen == otherwise:
        return chosen
    return _elementwise("where", condition, chosen, otherwise)


def halvings(x: Any, most: int) -> tuple[Any, Any]:
    """How many bring its size below 1, up to ``most`` (at most 1,000), and their factor.

    They are read from its bits, in far less time than a logarithm and a power take.
    """
    count = np.clip(_elementwise("exponent", abs(x)), 0, most)
    return count, _elementwise("power_of_two", -count)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, numbers.Real) and float(exponent).is_integer():
        if (whole := int(float(exponent))) <= 0:
            return 1 / base**-whole if whole else 1.0
        half = base ** (whole // 2)
        return half * half * base if whole % 2 else half * half
    return _elementwise("power", base, exponent)


def _expit(x: Any) -> Any:
    small = np.exp(where(x > 0, -x, x))
    return where(x > 0, 1.0, small) / (1 + small)


def _exp(z: Any) -> Any:
    if isinstance(z, Symbol):
        return _elementwise("exp", z)
    return np.exp(z.real) * (np.cos(z.imag) + 1j * np.sin(z.imag))


# NumPy's functions that are one operation each, and then those that are written in terms of them.
ELEMENTARY = {
    *("sqrt", "log", "log1p", "expm1", "sin", "cos", "sinh", "cosh", "tanh", "arctan2", "hypot"),
    *("floor", "ceil", "rint", "less", "less_equal", "equal", "not_equal"),
}
_COMPOSED: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": lambda x: x,
    "conjugate": lambda z: z.conjugate(),
    "absolute": lambda z: (
        _elementwise("absolute", z) if isinstance(z, Symbol) else np.hypot(z.real, z.imag)
    ),
    "square": lambda x: x * x,
    "power": _power,
    "exp": _exp,
    "expit": _expit,
    "log2": lambda x: np.log(x) / math.log(2),
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    # The sum carries a NaN on either side through.
    "maximum": lambda a, b: where(a > b, a, where(a < b, b, (a + b) / 2)),
    "minimum": lambda a, b: -np.maximum(-a, -b),
    "isfinite": lambda x: abs(x) < math.inf,
}


class _Symbolic(NDArrayOperatorsMixin):
    """What real and complex symbols share. A comparison is a symbol that is 0 or 1."""

    __slots__ = ()
    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options or not (name in _COMPOSED or name in ELEMENTARY):
            known = ", ".join(sorted([*_COMPOSED, *ELEMENTARY]))
            raise FormulaError(f"Symbols lack this use of {name}. They have where, clip, {known}.")
        if any(isinstance(x, np.ndarray) and x.ndim for x in arguments):
            return np.frompyfunc(ufunc, ufunc.nin, 1)(*(np.asarray(x, object) for x in arguments))
        plain = [x.item() if isinstance(x, np.generic | np.ndarray) else x for x in arguments]
        return _COMPOSED[name](*plain) if name in _COMPOSED else _elementwise(name, *plain)

    def __array_function__(self, function: Any, types: Any, arguments: Any, named: Any) -> Any:
        if function is np.where:
            return where(*arguments)
        if function is np.clip:
            return np.minimum(np.maximum(*arguments[:2]), arguments[2])
        return function.__wrapped__(*arguments, **named)

    def __bool__(self) -> NoReturn:
        raise FormulaError(
            "A symbol has no value while its formula is recorded. Use np.where in place of if, "
            "and NumPy's functions in place of math's, float, int, round, min and max."
        )

    __float__ = __int__ = __complex__ = __round__ = __trunc__ = __bool__

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __rmul__(self, other: Any) -> Any:
        return self * other

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)

    # A symbol never changes, so these make a new one.
    def __iadd__(self, other: Any) -> Any:
        return NotImplemented

    __isub__ = __imul__ = __itruediv__ = __ipow__ = __iadd__


class Symbol(_Symbolic):
    """A real input, or the result of one operation."""

    __slots__ = ("arguments", "detail", "graph", "index", "operation", "scope")
    imag = 0.0

    def __init__(
        self, graph: Graph, operation: str, arguments: tuple[Any, ...], scope: Any, detail: Any
    ) -> None:
        self.graph, self.operation, self.arguments = graph, operation, arguments
        self.scope, self.detail, self.index = scope, detail, graph.size
        graph.size += 1

    @property
    def real(self) -> "Symbol":
        return self

    def conjugate(self) -> "Symbol":
        return self

    def __neg__(self) -> Any:
        if self.operation == "negative":
            return self.arguments[0]
        return self.graph.record("negative", self)

    def __rtruediv__(self, other: Any) -> Any:
        return self.graph.record("reciprocal", self) * other

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Symbol):
            cancels = _negates(self, other) or _negates(other, self)
            return 0.0 if cancels else self._commuting("add", other)
        if isinstance(other, complex | Complex):
            return _joined(self + other.real, other.imag)
        if isinstance(other, np.ndarray):
            return other + self
        return self.graph.record("add", self, float(other)) if other != 0 else self

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, complex | Complex):
            return _joined(self * other.real, self * other.imag)
        # With signs moved outward, products that differ only in sign are recorded once.
        if self.operation == "negative":
            return -(-self * other)
        if isinstance(other, Symbol):
            negative = other.operation == "negative"
            return other * self if negative else self._commuting("multiply", other)
        if isinstance(other, np.ndarray):
            return other * self
        if other in (0, 1, -1):
            return 0.0 if other == 0 else self if other == 1 else -self
        return self.graph.record("multiply", self, float(other))

    def _commuting(self, operation: str, other: "Symbol") -> Any:
        first, second = (self, other) if self.index < other.index else (other, self)
        return self.graph.record(operation, first, second)


def _negates(a: Symbol, b: Symbol) -> bool:
    return a.operation == "negative" and a.arguments[0] is b


class Complex(_Symbolic):
    """A complex number of which at least one part is a symbol."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return other + self
        return _joined(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return other * self
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return _joined(a * c - b * d, a * d + b * c)

    def __rtruediv__(self, other: Any) -> Any:
        return self.conjugate() / (self.real * self.real + self.imag * self.imag) * other


def _joined(real: Any, imag: Any) -> Any:
    if isinstance(imag, Symbol) or (imag and isinstance(real, Symbol)):
        return Complex(real, imag)
    return complex(real, imag) if imag else real
