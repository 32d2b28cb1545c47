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
from bayes_eou.linear.steps import turns_over, whole_step
from bayes_eou.linear.system import System
from bayes_eou.model.structure import outline, recorded_system
from bayes_eou.support.arrays import Floats


@dataclass(frozen=True)
class KalmanProgram(ModelProgram):
    """Unless it is ``forced``, the caller takes the response to known forcing from the values."""

    forced: bool = True

    def inputs(self) -> dict[str, Any]:
        """Rows that are reached by the same step share its sines and exponentials."""
        forcings = len(outline(self.structure).rests) * self.forced
        rows = Table(
            step=(),
            value=(2,),
            seen=(2,),
            error_variance=(2,),
            functions=(len(self.structure.functions),),
            forcings=(forcings,),
        )
        return {"steps": Table(length=(), **self.covariates()), "rows": rows}

    def covariates(self) -> dict[str, tuple[int, ...]]:
        """The shapes of further columns of the steps, on which ``values`` may depend."""
        return {}

    def values(self, theta: dict[str, Any], steps: Any) -> dict[str, Any]:
        """The model's parameters over the step to a row, and at that row."""
        return theta

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        row = self.filtered(theta, data)[1]
        value = log_density(row, data.rows)
        return {
            "value": value,
            "residual": [
                x * np.sqrt(1 / v) for x, v in zip(row.innovation, row.variance, strict=True)
            ],
            "variance": row.variance,
            "by_value": gradient(value, data.rows.value),
            "by_variance": gradient(value, data.rows.error_variance),
        }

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
        turns = turns_over(by_step, steps.length)
        turns = {i: turn for i, turn in turns.items() if i not in system.coupled_states()}
        coupled = coupled_transition(by_step, steps, steps.length)
        transition = whole_step(system, *steps.at((coupled, turns), rows.step))

        first, push = formulas.stationary(start), as_seen(system, {})
        if self.forced:
            first = first._replace(mean=as_seen(start, start.first_states()))
            for rest, held in zip(system.rests.values(), rows.forcings, strict=True):
                push = push - as_seen(system, transition.change.applied(rest)) * held
        functions = zip(self.structure.functions, rows.functions, strict=True)
        mean = sum(system.output.mean.get(name, 0.0) * function for name, function in functions)
        mean = np.array([mean.real, mean.imag], object)

        def step(before: list[Any]) -> tuple[list[Any], Update]:
            ahead = formulas.predicted(State.of(before, len(push)), system, transition)
            ahead = ahead._replace(mean=ahead.mean + push)
            row = formulas.updated(ahead, system, rows.value - mean, rows.seen, rows.error_variance)
            rows.keep(row.costly)
            return row.state.flat, row._replace(expected=row.expected + mean)

        return system, rows.scan(step, first.flat)[1]

    def for_series(
        self, series: Series, columns: Sequence[Floats], covariates: Mapping[str, Floats] = {}
    ) -> Kernel:
        """``columns`` are as ``column_count`` counts them, and ``covariates`` are by row."""
        by_row = {"length": np.diff(series.t, prepend=series.t[0]), **covariates}
        # In order of appearance, so that the filter reads its steps from start to end.
        step = pd.factorize(by_row["length"])[0]
        for column in (x for each in covariates.values() for x in each.reshape(len(step), -1).T):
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
        return self.bind(steps={name: each[first] for name, each in by_row.items()}, rows=rows)


def log_density(row: Update, rows: Any) -> Any:
    """The sum, over rows and over x and y, of the log density of each given all before it."""
    squares = sum(row.innovation**2 / row.variance) + sum(rows.seen) * np.log(2 * np.pi)
    return -0.5 * (rows.total(squares) + sum(rows.total(np.log(x)) for x in row.variance))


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
        return {"mean": row.expected, "variance": row.spread}
