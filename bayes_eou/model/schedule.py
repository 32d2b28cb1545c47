"""The values that changing parameters have from row to row.

Over the step that ends at a row, a parameter has its value at that step's middle. Noise has its
value at the row's own time.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.change import Change
from bayes_eou.model.component import Component
from bayes_eou.model.copies import rebuilt
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.model.roles import Values
from bayes_eou.support.arrays import Floats

DURATION = "duration"
# Beyond a record. Each is a row of the filter for every draw.
_MOST_STEPS = 10_000


def changes_in(components: tuple[Component, ...]) -> Iterator[tuple[str, Component, Change]]:
    """Each with the name of the column that holds its basis."""
    pairs = ((component, change) for component in components for change in component.changes)
    return ((f"basis{number}", *pair) for number, pair in enumerate(pairs))


def is_changing(model: Model) -> bool:
    return any(component.changes for component in components_of(model))


def changed(
    components: tuple[Component, ...], values: Values, covariates: Mapping[str, Any]
) -> dict[str, Any]:
    """From each basis with its functions along the first axis, in numbers or in symbols."""
    return dict(values) | {
        component.key(change.role): change.value(
            component.own(values), covariates[column], covariates[DURATION]
        )
        for column, component, change in changes_in(components)
    }


def with_means(model: Model, values: Values) -> dict[str, Any]:
    """With the mean over the record of each parameter that changes."""
    return dict(values) | {
        component.key(change.role): change.mean(component.own(values))
        for _, component, change in changes_in(components_of(model))
    }


def continued(model: Model, series: Series) -> Model:
    def along(component: Component) -> Component:
        own = component.own(settings_of(model))
        return replace(
            component, changes=tuple(x.continued(series, own) for x in component.changes)
        )

    return rebuilt(model, map(along, components_of(model))) if is_changing(model) else model


def clock(model: Model, record: Floats, until: float) -> Floats:
    """The record's times, and its usual step beyond them for as long as anything changes.

    One long step would take a parameter's value at its middle for all of it.
    """
    ends = [change.end for *_, change in changes_in(components_of(model))]
    if (reach := min(until, max(ends, default=-np.inf)) - record[-1]) <= 0:
        return record
    usual = float(np.median(np.diff(record))) if len(record) > 1 else 0.0
    step = max(usual, reach / _MOST_STEPS)
    return np.r_[record, record[-1] + step * np.arange(1, math.ceil(reach / step) + 1)]


class Schedule:
    """For rows at times ``t``. Within a ``record``, they keep the values of that record's steps.

    With ``at_rows``, every parameter has its value at the rows' own times.
    """

    def __init__(
        self, model: Model, t: Floats, record: Floats | None = None, *, at_rows: bool = False
    ) -> None:
        self._components, self.covariates = components_of(model), dict[str, Floats]()
        if not is_changing(model):
            return
        middles = t if at_rows else _middles(t, t if record is None else record)
        for column, component, change in changes_in(self._components):
            self.covariates[column] = change.basis(t if component.AT_ROWS else middles)
            self.covariates[DURATION] = np.full(len(t), change.duration)

    def values(self, values: Values) -> dict[str, Any]:
        """Those that change become arrays, with the rows along their last axis."""
        if not self.covariates:
            return dict(values)
        columns = {name: each.T for name, each in self.covariates.items()}
        return changed(self._components, values, columns | {DURATION: columns[DURATION][0]})


def _middles(t: Floats, record: Floats) -> Floats:
    """Of the step that ends at each time. The first time stands for itself."""
    own = np.r_[t[0], (t[1:] + t[:-1]) / 2]
    after = np.searchsorted(record, t)
    inside = np.clip(after, 1, len(record) - 1)
    within = np.where(after == 0, record[0], (record[inside - 1] + record[inside]) / 2)
    return np.where(after == len(record), own, within)
