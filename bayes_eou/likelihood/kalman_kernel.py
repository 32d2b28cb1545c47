"""The exact likelihood in time: a Kalman filter's sum over rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.engine.gradient import gradient
from bayes_eou.engine.inputs import Table
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood import kalman_formulas as formulas
from bayes_eou.likelihood.kalman_formulas import State, Update, as_seen
from bayes_eou.likelihood.model_program import ModelProgram, coupled_transition
from bayes_eou.linear.blocks import Matrix
from bayes_eou.linear.steps import Transition, Turn, equation, whole_step
from bayes_eou.linear.system import System
from bayes_eou.model.schedule import DURATION, changed, changes_in
from bayes_eou.model.structure import outline, recorded_system
from bayes_eou.support.arrays import Floats


@dataclass(frozen=True)
class KalmanProgram(ModelProgram):
    """Unless it is ``forced``, the caller takes the response to known forcing from the values.

    With outliers, the column ``wild`` multiplies each row's odds of being one. Unless the program
    is ``mixed``, that column says which rows are, and the model is then Gaussian.
    """

    forced: bool = True
    mixed: bool = True

    def inputs(self) -> dict[str, Any]:
        """Rows that are reached by the same step share its sines and exponentials.

        With covariates most steps differ, but a state that does not change needs only a length.
        """
        system, covariates = outline(self.structure), self.covariates()
        rows = Table(
            step=(),
            value=(2,),
            seen=(2,),
            error_variance=(2,),
            functions=(len(self.structure.functions),),
            forcings=(len(system.rests) * self.forced,),
            **({"wild": ()} if system.outliers else {}),
            **({"length": ()} if covariates else {}),
        )
        lengths = {"lengths": Table(length=())} if covariates else {}
        return {"steps": Table(length=(), **covariates), **lengths, "rows": rows}

    def covariates(self) -> dict[str, tuple[int, ...]]:
        """The shapes of further columns of the steps, on which ``values`` may depend."""
        bases = {name: (each.size,) for name, _, each in changes_in(self.structure.components)}
        return {**bases, DURATION: ()} if bases else {}

    def values(self, theta: dict[str, Any], steps: Any) -> dict[str, Any]:
        """The model's parameters over the step to a row, and at that row."""
        columns = {name: getattr(steps, name) for name in KalmanProgram.covariates(self)}
        if columns:
            columns[DURATION] = steps.at(columns[DURATION], 0)
        return changed(self.structure.components, theta, columns)

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        (system, row), rows = self.filtered(theta, data), data.rows
        value = self.total(theta, data, row)
        found = {
            "value": value,
            "residual": [
                x * np.sqrt(1 / v) for x, v in zip(row.innovation, row.variance, strict=True)
            ],
            "variance": row.variance,
            "by_value": gradient(value, rows.value),
            "by_variance": gradient(value, rows.error_variance),
        }
        if system.outliers:
            found |= {"outliers": system.outliers, "noise": row.noise}
        if row.wild:
            found |= {
                "wild_residual": [
                    e * np.sqrt(w) for e, w in zip(row.wild.error, row.wild.weight, strict=True)
                ],
                "wild_variance": row.wild.variance,
                "excess": np.log(row.factor)
                - (row.square - sum(x * x for x in found["residual"])) / 2,
                # Given all the rows, since the likelihood is linear in each row's odds.
                "probability": gradient(value, rows.wild),
            }
        return found

    def total(self, theta: dict[str, Any], data: Any, row: Update) -> Any:
        return log_density(row, data.rows)

    def filtered(self, theta: dict[str, Any], data: Any) -> tuple[System, Update]:
        """The system at each row, and the filter's update there."""
        rows, steps = data.rows, data.steps
        values = self.values(theta, steps)
        by_step, start, system = (
            recorded_system(self.structure, each)
            for each in (
                values,
                steps.at(values, rows.at(rows.step, 0)),
                steps.at(values, rows.step),
            )
        )
        transition = whole_step(system, *_moves(by_step, data))

        first, push = formulas.stationary(start), as_seen(system, {})
        if self.forced:
            first = first._replace(mean=as_seen(start, start.first_states()))
            for rest, held in zip(system.rests.values(), rows.forcings, strict=True):
                push = push - as_seen(system, transition.change.applied(rest)) * held
        functions = zip(self.structure.functions, rows.functions, strict=True)
        mean = sum(system.output.mean.get(name, 0.0) * function for name, function in functions)
        mean = np.array([mean.real, mean.imag], object)

        noise, odds = np.array(system.noise.on_xy(), object) + np.diag(rows.error_variance), None
        if system.outliers and self.mixed:
            odds = rows.wild
        elif system.outliers:
            noise = noise * (1 + rows.wild * (system.outliers.scale**2 - 1))

        seen = rows.seen * np.array([1.0, self.structure.channels - 1.0], object)

        def step(before: list[Any]) -> tuple[list[Any], Update]:
            ahead = formulas.predicted(State.of(before, len(push)), system, transition)
            ahead = ahead._replace(mean=ahead.mean + push)
            row = formulas.updated(ahead, system, rows.value - mean, seen, noise, odds)
            rows.keep(row.costly)
            return row.state.flat, row._replace(expected=row.expected + mean)

        row = rows.scan(step, first.flat)[1]
        return system, row._replace(move=formulas.move_of(system, transition))

    def for_series(
        self,
        series: Series,
        columns: Sequence[Floats],
        covariates: Mapping[str, Floats] = {},
        **tables: Any,
    ) -> Kernel:
        """``columns`` are as ``column_count`` counts them, and ``covariates`` are by row."""
        by_row = {"length": np.diff(series.t, prepend=series.t[0]), **covariates}
        # In order of appearance, so that the filter reads its steps from start to end.
        length, lengths = pd.factorize(by_row["length"])
        step = length
        for column in (x for each in covariates.values() for x in each.reshape(len(step), -1).T):
            if step[-1] == len(step) - 1:
                break
            step = pd.factorize(step * len(step) + pd.factorize(column)[0])[0]
        first = np.flatnonzero(np.diff(np.maximum.accumulate(step), prepend=-1))
        seen, known = ~np.isnan(series.xy), np.reshape(columns, (len(columns), len(series))).T
        rows = {
            "step": step,
            "value": np.where(seen, series.xy, 0.0),
            "seen": seen,
            "error_variance": np.where(seen, 0.0 if series.sigma is None else series.sigma**2, 0.0),
            "functions": known[:, : len(self.structure.functions)],
            "forcings": known[:, len(self.structure.functions) :],
        }
        if outline(self.structure).outliers:
            rows["wild"] = np.full(len(series), float(self.mixed))
        if covariates:
            rows["length"], tables["lengths"] = length, {"length": lengths}
        steps = {name: each[first] for name, each in by_row.items()}
        return self.bind(steps=steps, rows=rows, **tables)


def _moves(system: System, data: Any) -> tuple[Transition, dict[int, Turn]]:
    """Over the step to each row: those of the coupled states, and the turns of the others."""

    def changes(group: list[int]) -> bool:
        drift, forcing = equation(system, group)
        return bool(data.steps.varies(drift if len(group) == 1 else [drift, forcing]))

    coupled, turns = Transition(Matrix(), Matrix()), dict[int, Turn]()
    for varying in (False, True):
        groups = [group for group in system.groups() if changes(group) == varying]
        by_length = hasattr(data, "lengths") and not varying
        table, row = (data.lengths, data.rows.length) if by_length else (data.steps, data.rows.step)
        alone = {g[0]: Turn.of(system.poles[g[0]], table.length) for g in groups if len(g) == 1}
        states = sorted(state for group in groups if len(group) > 1 for state in group)
        found = table.at(coupled_transition(system, table, table.length, states), row)
        coupled = Transition(*(a + b for a, b in zip(coupled, found, strict=True)))
        turns |= table.at(alone, row)
    return coupled, turns


def log_density(row: Update, rows: Any) -> Any:
    """The sum, over rows and over x and y, of the log density of each given all before it."""
    squares = rows.total(row.square + sum(rows.seen) * np.log(2 * np.pi))
    logarithms = sum(rows.total(np.log(x)) for x in row.variance)
    return rows.total(np.log(row.factor)) - 0.5 * (squares + logarithms)


class SmootherProgram(KalmanProgram):
    """The states given all the data. Only the means' adjoints are needed, which is less work."""

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        system, row = self.filtered(theta, data)
        mean_bar = gradient(log_density(row, data.rows), row.state.mean)
        return {"states": formulas.smoothed(row.state, system, mean_bar)}


class ForecastProgram(KalmanProgram):
    """The mean and variance of each row given those before it."""

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        row = self.filtered(theta, data)[1]
        return {"mean": row.expected, "variance": row.spread, "noise": row.noise}
