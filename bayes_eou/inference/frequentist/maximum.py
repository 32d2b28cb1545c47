"""Maximum likelihood."""

import html
from typing import Any

import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.inference.frequentist.boundary import Edges
from bayes_eou.inference.frequentist.nonparametric import orientations
from bayes_eou.inference.results.quantities import derive, quantities_of
from bayes_eou.inference.results.result import Result, labels_for, problem_of
from bayes_eou.inference.results.wording import described, in_time_unit, readable
from bayes_eou.likelihood.base import Coefficients
from bayes_eou.likelihood.likelihoods import Unset
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.copies import without_lost_priors
from bayes_eou.model.model import Model
from bayes_eou.model.slips import long_periods
from bayes_eou.optimisation.aliases import equal_aliases
from bayes_eou.optimisation.objective import Objective, unseen_orientations
from bayes_eou.optimisation.optimiser import Optimum
from bayes_eou.optimisation.senses import search_both_senses
from bayes_eou.selection.suggestion import announcement, stated_or_suggested
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import notice


class Maximum(Result):
    """The highest maximum of a likelihood that the search found.

    Attributes
    ----------
    params
        Every reported quantity by name, as in a posterior.
    loglik
        The log likelihood there.
    converged
        False when the optimiser stopped before it reached a maximum.
    boundary
        The parameters that lie on the edge of their range, or that the data leave undetermined.
    """

    def __init__(
        self,
        problem: Problem,
        params: dict[str, float],
        loglik: float,
        converged: bool,
        boundary: tuple[str, ...],
    ) -> None:
        super().__init__(problem)
        self.params, self.loglik = params, loglik
        self.converged, self.boundary = converged, boundary
        self._chosen: list[str] = []

    def summary(self, *, time_unit: str | None = None) -> pd.DataFrame:
        """Columns estimate, unit and note, by parameter."""
        rows = {}
        for quantity in quantities_of(self.model):
            note = "on a boundary" if quantity.name in self.boundary else ""
            if quantity.name in unseen_orientations(self._problem):
                note = "non-parametric"
            rows[quantity.name] = self.params[quantity.name], quantity.unit(self.series), note
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "unit", "note"])
        return described(
            in_time_unit(table.rename_axis("parameter"), self.model, self.series, time_unit),
            "Maximum-likelihood estimates.",
            {"estimate": "Estimate"},
            formats={"estimate": ".4g"},
            marks={"note": ""},
            labels=labels_for(self, time_unit),
        )

    def _heading(self) -> list[str]:
        title = f"Maximum of the {self._problem.describe()}: log likelihood {self.loglik:.3f}"
        return [*self._chosen, title, *doubts(self)]

    def __repr__(self) -> str:
        return as_text(self._heading(), readable(self.summary()))

    def _repr_html_(self) -> str:
        return as_html(self._heading(), readable(self.summary()))


def as_text(lines: list[str], table: pd.DataFrame) -> str:
    text = table.drop(columns="label").to_string(float_format="{:.5g}".format, index_names=False)
    return "\n".join([*lines, text])


def as_html(lines: list[str], table: pd.DataFrame) -> str:
    paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
    table = table.drop(columns="label")
    return paragraphs + table.to_html(float_format="{:.5g}".format, index_names=False, border=0)


def doubts(maximum: Maximum) -> list[str]:
    """Reasons not to trust a maximum, a sentence each."""
    sentences = long_periods(maximum.model, maximum.series, maximum.params)
    if not maximum.converged:
        sentences.append(
            "The search for the maximum did not converge; fix a parameter or simplify the model."
        )
    if maximum.boundary:
        sentences.append(
            f"The maximum lies on a boundary in {', '.join(maximum.boundary)}, so it is a limit "
            "and not an estimate; widen the band or the prior's range, fix the parameter, or use "
            "eou.fit."
        )
    return sentences + equal_aliases(problem_of(maximum), maximum.params)


def values_of(
    objective: Objective, point: Floats, replicate: Coefficients | None = None
) -> dict[str, float]:
    """The model's parameters at one point, with any psi that the likelihood lacks filled in."""
    values = objective.values_of(point)
    if objective.absent:
        values |= orientations(objective.problem, objective.absent, values, replicate)
    return values


def maximise(problem: Problem) -> tuple[Maximum, list[Optimum]]:
    """The maximum, without warnings, and the optima that came near it."""
    objective, optima = search_both_senses(problem, with_priors=False)[0]
    problem, best = objective.problem, optima[0]
    derived = derive(problem.model, values_of(objective, best.point))
    params = {name: float(value) for name, value in derived.items()}
    loglik = float(objective.loglik(best.point, best.value)[0])
    boundary = Edges(objective).reached(best.point)
    return Maximum(problem, params, loglik, bool(best.converged), boundary), optima


def mle(
    series: Series,
    model: Model | None = None,
    *,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
) -> Maximum:
    """The global maximum of a likelihood; the arguments are those of ``fit``.

    Without a model it takes that of ``suggest``. A prior gives only its range, a place to start
    looking and the choice between maxima of one height. Under "marginal", psi is the
    non-parametric estimate at the component's peak. It warns when the search does not converge,
    and when the maximum lies on a boundary.
    """
    model = without_lost_priors(model)
    problem, found = stated_or_suggested(series, model, likelihood, band, aliasing, progress=True)
    with showing_progress():
        maximum, _ = maximise(problem)
    maximum._chosen = [announcement(problem, found)] if found else []
    for sentence in doubts(maximum):
        notice(sentence)
    return maximum
