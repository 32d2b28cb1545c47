"""What a formula does with many rows: sums, recurrences and look-ups.

A column is one symbol, which stands for every row at once. The engine works out how many passes
over the rows a formula takes, and what can be done before or after them.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayes_eou.engine.symbols import FormulaError, Graph, Scope, Symbol, innermost, mapped


class Loop(Scope):
    """Its ``index`` takes the whole values from 0 that are below ``count``."""

    def __init__(self, count: Any, within: "Loop | None" = None) -> None:
        """A loop ``within`` a table runs for each row, and may have a count for each."""
        super().__init__(within or count.scope)
        self.graph: Graph = (within or count).graph
        count = count if isinstance(count, Symbol) else float(count)
        self.count, self.index = count, self.graph.record("index", count, scope=self)
        self.kept: list[Symbol] = []
        self._check([count], self.parent)

    def total(self, value: Any) -> Any:
        """The sum over the loop."""
        return mapped(self._total, value)

    def _total(self, value: Any) -> Any:
        if not isinstance(value, Symbol):
            return value * np.maximum(np.ceil(self.count), 0) if value else 0.0
        if value.operation == "log":
            return self.reduced("log_total", value.arguments[0])
        return self.reduced("total", value)

    def scan(
        self, step: Callable[[list[Any]], tuple[Sequence[Any], Any]], first: Sequence[Any]
    ) -> tuple[list[Any], Any]:
        """Carry a list of real numbers through the loop, from its ``first`` values.

        ``step`` takes the state before a turn, and returns the state after it and anything else.
        This returns the last state, and that other result, which varies with the loop.
        """
        self._check(first, self.parent)
        before = [self.state(value, backward=False) for value in first]
        after, found = step(list(before))
        if len(after) != len(before):
            raise FormulaError(f"A step took a state of {len(before)} and gave {len(after)}.")
        return [self.closed(*each) for each in zip(before, after, strict=True)], found

    def keep(self, values: Sequence[Any]) -> None:
        """Spare a scan's gradient from working these out again, at the cost of memory."""
        self.kept += [x for x in values if isinstance(x, Symbol) and x.scope is self]

    def state(self, first: Any, *, backward: bool) -> Symbol:
        return Symbol(self.graph, "state", (first,), self, backward)

    def closed(self, state: Symbol, after: Any) -> Any:
        """The last value of a state, once it is known what follows it."""
        self._check([after], self)
        state.arguments = state.arguments[0], after
        return self.reduced("last", state)

    def reduced(self, operation: str, value: Any, *others: Any, detail: Any = None) -> Any:
        """A result of a pass over the loop."""
        self._check([value], self)
        arguments = value, self.index, *others
        return self.graph.record(operation, *arguments, scope=self.parent, detail=detail)

    @staticmethod
    def _check(values: Sequence[Any], scope: Scope) -> None:
        if not all(isinstance(x, Symbol | float | int) for x in values):
            raise FormulaError("A loop carries real numbers; give the two parts of a complex one.")
        if innermost(values, scope) is not scope:
            raise FormulaError("A value is used outside the loop with which it varies.")


class Rows(Loop):
    """The loop over a table of the data. Each of its columns is an attribute."""

    def __init__(self, graph: Graph, name: str, columns: dict[str, Any]) -> None:
        super().__init__(graph.record("size", detail=name))
        self.name = name
        for column, places in columns.items():
            if hasattr(self, column):
                raise FormulaError(f"A table has its own {column!r}; rename the column.")
            found = mapped(lambda i: graph.record("column", scope=self, detail=int(i)), places)
            setattr(self, column, found)

    def at(self, values: Any, row: Any) -> Any:
        """What ``values`` are in the row of that number, or in the nearest that there is."""
        if isinstance(row, Symbol) or row != 0:
            row = np.where(row > 0, np.where(row < self.count, np.floor(row), self.count - 1), 0.0)
        scope = innermost([row], self.parent)

        def entry(x: Any) -> Any:
            if not isinstance(x, Symbol) or x.scope is self.parent:
                return x
            if x.operation == "negative":
                return -entry(-x)
            source = x if x.operation == "column" and x.scope is self else self.reduced("stored", x)
            return self.graph.record("entry", source, row, scope=scope, detail=self)

        return mapped(entry, values)

    def varies(self, values: Any) -> bool:
        """Whether any of them differs from row to row."""
        found: set[Any] = set()

        def note(x: Any) -> Any:
            found.add(x)
            return x

        mapped(note, values)
        return innermost(found, self.parent) is not self.parent

    def last_up_to(self, column: Symbol, value: Symbol) -> Any:
        """In a rising column, the number of the last row that is at most ``value``, or else 0."""
        if column.operation != "column" or column.scope is not self:
            raise FormulaError("Only a table's own column can be searched.")
        return self.graph.record("search", value, detail=(self, column.detail))
