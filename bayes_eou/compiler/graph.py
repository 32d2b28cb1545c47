"""Arithmetic recorded as a graph, and its gradient by reverse-mode differentiation.

A formula that is given symbols in place of numbers records what it does. Products with zero and
repeated subexpressions vanish as they are recorded, so a formula written for any system costs
only what the system at hand needs.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

# When a node is computed: before the loop over rows, for each row, or after the loop.
BEFORE, EACH_ROW, AFTER = range(3)

_OPERATORS = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
}
# The adjoint of the argument x, from the result y and its adjoint.
_PULLBACKS: dict[str, Callable[[Any, Any, Any], Any]] = {
    "negative": lambda x, y, bar: -bar,
    "reciprocal": lambda x, y, bar: -(bar * y) * y,
    "absolute": lambda x, y, bar: bar * x / y,
    "sqrt": lambda x, y, bar: 0.5 * bar / y,
    "log": lambda x, y, bar: bar / x,
    "expm1": lambda x, y, bar: bar * (1 + y),
    "sin": lambda x, y, bar: bar * x.apply("cos"),
    "cos": lambda x, y, bar: -bar * x.apply("sin"),
    "total": lambda x, y, bar: bar,
}


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[tuple[Any, ...], Node] = {}

    def symbols(self, count: int, phase: int = BEFORE) -> list["Node"]:
        return [Node(self, "symbol", (), phase) for _ in range(count)]

    def record(self, operation: str, *arguments: Any) -> "Node":
        key = (operation, *arguments)
        if key not in self._known:
            phase = max(each.phase for each in arguments if isinstance(each, Node))
            phase = AFTER if operation == "total" else phase
            self._known[key] = Node(self, operation, arguments, phase)
        return self._known[key]

    def gradient(self, seeds: Iterable[tuple[Any, Any]], inputs: Sequence[Any]) -> list[Any]:
        """The adjoints of ``inputs``, from pairs of a result and its adjoint."""
        adjoints: dict[Node, Any] = defaultdict(float)
        row_adjoints: dict[Node, Any] = defaultdict(float)
        for result, bar in seeds:
            if isinstance(result, Node):
                in_rows = result.phase == BEFORE and getattr(bar, "phase", BEFORE) == EACH_ROW
                (row_adjoints if in_rows else adjoints)[result] += bar
        leaves = set(inputs)
        for node in self.nodes[::-1]:
            if node in row_adjoints:
                adjoints[node] += total(row_adjoints[node])
            if node in adjoints and node not in leaves:
                in_rows = node.phase == EACH_ROW or node.operation == "total"
                for argument, bar in _pulled_back(node, adjoints[node]):
                    if isinstance(argument, Node):
                        summed = in_rows and argument.phase == BEFORE
                        (row_adjoints if summed else adjoints)[argument] += bar
        return [adjoints.get(each, 0.0) for each in inputs]

    def invariants(self, results: Iterable[Any], varying: Iterable["Node"]) -> list["Node"]:
        """The last nodes on the way to ``results`` that depend on nothing in ``varying``."""
        results, moving = list(results), set(varying)
        given = set(moving)
        for node in self.nodes:
            if not moving.isdisjoint(node.arguments):
                moving.add(node)
        used = [
            x for node in ancestors(results, given) if node in moving for x in _inputs(node, given)
        ]
        return [x for x in dict.fromkeys(used + results) if isinstance(x, Node) and x not in moving]


def _inputs(node: "Node", given: set["Node"]) -> tuple[Any, ...]:
    return () if node in given else node.arguments


def ancestors(results: Iterable[Any], given: set["Node"]) -> list["Node"]:
    """What it takes to compute ``results`` from ``given``, in the order of recording."""
    found, waiting = set(), list(results)
    while waiting:
        node = waiting.pop()
        if isinstance(node, Node) and node not in found:
            found.add(node)
            waiting += _inputs(node, given)
    return sorted(found, key=lambda node: node.index)


def _pulled_back(node: "Node", bar: Any) -> Iterable[tuple[Any, Any]]:
    match node.operation, node.arguments:
        case "add", (a, b):
            return (a, bar), (b, bar)
        case "multiply", (a, b):
            return [(a, 2 * bar * a)] if a is b else [(a, bar * b), (b, bar * a)]
        case operation, (x,):
            return [(x, _PULLBACKS[operation](x, node, bar))]
    return ()


def total(value: Any) -> Any:
    """The sum over all rows."""
    return 0.0 if value == 0 else value.apply("total")


class _Symbolic:
    """What real and complex symbols share with NumPy's numbers."""

    __slots__ = ()

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any) -> Any:
        if ufunc.__name__ in _OPERATORS:
            plain = (x if isinstance(x, _Symbolic) else x.item() for x in arguments)
            return _OPERATORS[ufunc.__name__](*plain)
        return arguments[0].apply(ufunc.__name__)

    def __radd__(self: Any, other: Any) -> Any:
        return self + other

    def __rmul__(self: Any, other: Any) -> Any:
        return self * other

    def __sub__(self: Any, other: Any) -> Any:
        return self + -other

    def __rsub__(self: Any, other: Any) -> Any:
        return -self + other

    def __truediv__(self: Any, other: Any) -> Any:
        return self * (1 / other)

    def __pow__(self: Any, power: int) -> Any:
        return 1 / self**-power if power < 0 else self * self ** (power - 1) if power else 1.0


class Node(_Symbolic):
    """A real symbol, or the result of one operation."""

    __slots__ = ("arguments", "graph", "index", "operation", "phase")
    imag = 0.0

    def __init__(
        self, graph: Graph, operation: str, arguments: tuple[Any, ...], phase: int
    ) -> None:
        self.graph, self.operation, self.arguments, self.phase = graph, operation, arguments, phase
        self.index = len(graph.nodes)
        graph.nodes.append(self)

    @property
    def real(self) -> "Node":
        return self

    def conjugate(self) -> "Node":
        return self

    def apply(self, function: str) -> "Node":
        if function not in _PULLBACKS:
            raise NotImplementedError(f"A recorded formula cannot use {function}.")
        return self.graph.record(function, self)

    def __abs__(self) -> "Node":
        return self.apply("absolute")

    def __neg__(self) -> Any:
        return self.arguments[0] if self.operation == "negative" else self.apply("negative")

    def __rtruediv__(self, other: Any) -> Any:
        return self.apply("reciprocal") * other

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Node):
            cancels = _negates(self, other) or _negates(other, self)
            return 0.0 if cancels else self._commuting("add", other)
        if isinstance(other, complex | Complex):
            return _joined(self + other.real, other.imag)
        return self.graph.record("add", self, float(other)) if other else self

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, complex | Complex):
            return _joined(self * other.real, self * other.imag)
        # With signs moved outward, products that differ only in sign are recorded once.
        if self.operation == "negative":
            return -(-self * other)
        if isinstance(other, Node):
            negative = other.operation == "negative"
            return other * self if negative else self._commuting("multiply", other)
        if other in (0, 1, -1):
            return 0.0 if other == 0 else self if other == 1 else -self
        return self.graph.record("multiply", self, float(other))

    def _commuting(self, operation: str, other: "Node") -> "Node":
        return self.graph.record(operation, *sorted((self, other), key=lambda node: node.index))


def _negates(a: Node, b: Node) -> bool:
    return a.operation == "negative" and a.arguments[0] is b


class Complex(_Symbolic):
    """A complex number of which at least one part is a node."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __add__(self, other: Any) -> Any:
        return _joined(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: Any) -> Any:
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return _joined(a * c - b * d, a * d + b * c)

    def __rtruediv__(self, other: Any) -> Any:
        return self.conjugate() / (self.real**2 + self.imag**2) * other


def _joined(real: Any, imag: Any) -> Any:
    if isinstance(imag, Node) or (imag and isinstance(real, Node)):
        return Complex(real, imag)
    return complex(real, imag) if imag else real
