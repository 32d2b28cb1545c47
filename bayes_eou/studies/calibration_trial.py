"""One trial of a calibration study: a truth, a series simulated from it, and its intervals."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.nuts import Sampling
from bayes_eou.inference.fit import sample_posterior
from bayes_eou.inference.frequentist.bootstrap import bootstrap
from bayes_eou.inference.frequentist.replicates import limits_of
from bayes_eou.inference.results.quantities import derive, is_constant, quantities_of
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.model import Model, settings_of, shapes_of
from bayes_eou.model.values import draw_values, simulate_values
from bayes_eou.process.geometry import mean_angle, wrap_angle
from bayes_eou.studies.calibration_scores import LEVELS, rank_of
from bayes_eou.support.errors import collected_notices
from bayes_eou.support.seeds import generator

_SIMULATION, _ESTIMATION = range(2)


class Trial(NamedTuple):
    """``doubts`` are the reasons why the diagnostics failed; ``rows`` has one a parameter.

    A row has no rank when its samples are all alike.
    """

    diagnostics: dict[str, float]
    doubts: tuple[str, ...]
    rows: list[dict[str, Any]]


class _Estimate(NamedTuple):
    result: Any
    diagnostics: dict[str, float]
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class Study:
    """``source`` is the model that the truth comes from, by its priors or its fixed values."""

    model: Model
    source: Model
    like: Series
    options: dict[str, Any]
    sampling: Sampling
    method: str
    replicates: int

    def __call__(self, number: int) -> Trial:
        rng = generator(self.sampling.seed, _SIMULATION, number)
        values = draw_values(self.source, rng, ())
        series = simulate_values(self.source, values, self.like, rng)
        seed = int(generator(self.sampling.seed, _ESTIMATION, number).integers(2**32))
        estimate = (self._posterior if self.method == "posterior" else self._bootstrap)(
            series, seed
        )
        rows = self._rows(derive(self.source, values), estimate.result, rng)
        return Trial(estimate.diagnostics, estimate.doubts, rows)

    def _posterior(self, series: Series, seed: int) -> _Estimate:
        problem = make_problem(series, self.model, **self.options)
        fit = sample_posterior(problem, replace(self.sampling, seed=seed))
        verdict = fit.verdict
        figures = {"r_hat": verdict.r_hat, "ess": verdict.ess, "divergences": verdict.divergences}
        return _Estimate(fit, figures, verdict.failures)

    def _bootstrap(self, series: Series, seed: int) -> _Estimate:
        # Its warnings belong to this series's row, not on the screen hundreds of times.
        with collected_notices():
            result = bootstrap(
                series,
                self.model,
                **self.options,
                method=None if self.method == "bootstrap" else self.method,
                replicates=self.replicates,
                seed=seed,
                executor=1,
                progress=False,
            )
        figures = {"failed_replicates": result.failed, "on_boundary": result.on_boundary}
        return _Estimate(result, dict(figures), tuple(result.warnings))

    def _rows(
        self, truths: dict[str, Any], result: Any, rng: np.random.Generator
    ) -> list[dict[str, Any]]:
        samples: pd.DataFrame = result.samples if self.method == "posterior" else limits_of(result)
        tables = {label: result.summary(level).to_dict() for label, level in LEVELS.items()}
        rows, settings = [], settings_of(self.source)
        undefined = {psi for rho, psi in shapes_of(self.source) if settings[rho] == 1}
        for quantity in quantities_of(self.source):
            name, turn = quantity.name, quantity.turn
            if name not in samples or name in undefined:
                continue
            draws, truth = samples[name].to_numpy(), float(truths[name])
            row = {"parameter": name, "truth": truth, "estimate": tables["95"]["estimate"][name]}
            for label, table in tables.items():
                row |= {f"{end}_{label}": table[end][name] for end in ("lower", "upper")}
            row["error"] = row["estimate"] - truth
            if turn:
                row["error"] = float(wrap_angle(row["error"], 0.0, turn))
                middle = (row["lower_95"] + row["upper_95"]) / 2
                row["truth"] = float(wrap_angle(truth, middle, turn))
                centre = mean_angle(draws, turn)
                truth = float(wrap_angle(truth, centre, turn))
                draws = wrap_angle(draws, centre, turn)
            varies = not is_constant(samples[name].to_numpy())
            rows.append(row | {"rank": rank_of(truth, draws, rng) if varies else np.nan})
        return rows
