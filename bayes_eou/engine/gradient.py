"""Reverse-mode differentiation. A gradient is more symbols in the same formula."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from bayes_eou.engine.symbols import FormulaError, Scope, Symbol, ancestors, mapped

# The adjoints of the arguments, from the result's adjoint, the result and the arguments.
_PULLBACKS: dict[str, Callable[..., Sequence[Any]]] = {
    "add": lambda bar, y, a, b: [bar, bar],
    "multiply": lambda bar, y, a, b: [2 * bar * a, 0.0] if a is b else [bar * b, bar * a],
    "negative": lambda bar, y, x: [-bar],
    "reciprocal": lambda bar, y, x: [-(bar * y) * y],
    "absolute": lambda bar, y, x: [bar * ((x > 0) - (x < 0))],
    "sqrt": lambda bar, y, x: [0.5 * bar / y],
    "log": lambda bar, y, x: [bar / x],
    "log1p": lambda bar, y, x: [bar / (1 + x)],
    "exp": lambda bar, y, x: [bar * y],
    "expm1": lambda bar, y, x: [bar * (1 + y)],
    "sin": lambda bar, y, x: [bar * np.cos(x)],
    "cos": lambda bar, y, x: [-bar * np.sin(x)],
    "sinh": lambda bar, y, x: [bar * np.cosh(x)],
    "cosh": lambda bar, y, x: [bar * np.sinh(x)],
    "tanh": lambda bar, y, x: [bar * (1 - y * y)],
    "power": lambda bar, y, a, b: [
        bar * b * a ** (b - 1),
        bar * y * np.log(a) if isinstance(b, Symbol) else 0.0,
    ],
    "arctan2": lambda bar, y, a, b: [bar * b / (a * a + b * b), -bar * a / (a * a + b * b)],
    "hypot": lambda bar, y, a, b: [bar * a / y, bar * b / y],
    "where": lambda bar, y, test, a, b: [np.where(test, bar, 0.0), np.where(test, 0.0, bar)],
    "total": lambda bar, y, x, index: [bar],
    "log_total": lambda bar, y, x, index: [bar / x],
    "with_gradient": lambda bar, y, value, *both: [bar * x for x in both[len(both) // 2 :]],
}
_FLAT = {
    *("floor", "ceil", "rint", "exponent", "power_of_two", "index", "search"),
    *("less", "less_equal", "equal", "not_equal"),
}


def gradient(value: Any, inputs: Any) -> Any:
    """The derivatives of one number by parameters, columns, or a scan's states after each turn."""
    if not isinstance(value, Symbol):
        return mapped(lambda _: 0.0, inputs)
    if value.scope is not value.graph.shared:
        raise FormulaError("Only one number has a gradient; take the total over the rows first.")
    if value not in value.graph.adjoints:
        value.graph.adjoints[value] = _adjoints(value)
    return mapped(lambda x: value.graph.adjoints[value].get(x, 0.0), inputs)


def with_gradient(value: Symbol, inputs: Sequence[Any], slopes: Sequence[Any]) -> Any:
    """A procedure's result, whose derivatives by ``inputs`` it has worked out too."""
    if len(inputs) != len(slopes):
        raise FormulaError(f"{len(inputs)} inputs cannot have {len(slopes)} slopes.")
    return value.graph.record("with_gradient", value, *inputs, *slopes)


def _causes(node: Symbol) -> Sequence[Any]:
    """The arguments with which it changes smoothly."""
    match node.operation:
        case "where":
            return node.arguments[1:]
        case "total" | "log_total" | "last" | "stored":
            return node.arguments[:1]
        case "entry":
            source = node.arguments[0]
            return source.arguments[:1] or [source]
        case "with_gradient":
            return node.arguments[1 : 1 + len(node.arguments) // 2]
        case "result":
            raise FormulaError("A procedure's result has no gradient; use with_gradient.")
        case "own" | "state" if node.detail:
            raise FormulaError("A gradient through a scan or a look-up has no gradient of its own.")
        case "state":
            return [*node.arguments, node.scope.reduced("last", node)]
    return () if node.operation in _FLAT else node.arguments


def _adjoints(value: Symbol) -> dict[Symbol, Any]:
    shares: dict[Symbol, dict[Scope, Any]] = defaultdict(lambda: defaultdict(float))
    adjoints: dict[Symbol, Any] = {}
    backward: dict[Symbol, Symbol] = {}

    def send(targets: Iterable[Any], bars: Iterable[Any], scope: Scope) -> None:
        for target, bar in zip(targets, bars, strict=True):
            if isinstance(target, Symbol):
                shares[target][scope] += bar

    send([value], [1.0], value.scope)
    for node in reversed(ancestors([value], lambda _: False, _causes)):
        bar = adjoints[node] = sum(_summed(x, s, node.scope) for s, x in shares[node].items())
        match node.operation, node.arguments:
            # A state's adjoint is a state too, which is carried from the last turn to the first.
            case "last", (state, index):
                backward[state] = index.scope.state(bar, backward=True)
                send([state.arguments[1]], [backward[state]], index.scope)
            case "state", (first, _):
                send([first], [node.scope.closed(backward[node], bar)], node.scope.parent)
            case "entry", (_, row):
                send(_causes(node), [_scattered(bar, row, node.scope, node.detail)], node.detail)
            case operation, arguments if operation in _PULLBACKS:
                scope = arguments[1].scope if operation.endswith("total") else node.scope
                send(_causes(node), _PULLBACKS[operation](bar, node, *arguments), scope)
    return adjoints


def _summed(bar: Any, scope: Any, outer: Scope) -> Any:
    return bar if scope is outer else _summed(scope.total(bar), scope.parent, outer)


def _scattered(bar: Any, row: Any, scope: Any, table: Any) -> Any:
    """For each row of a table, the sum of the adjoints of the look-ups of it."""
    if scope is table.parent:
        return np.where(table.index == row, bar, 0.0)
    if scope.parent is not table.parent:
        raise FormulaError("A look-up in a loop within a loop has no gradient; move it outward.")
    sums = scope.reduced("scattered", bar, row, detail=table)
    return table.graph.record("own", sums, scope=table, detail=table)
