"""What every result knows about how it was made."""

from bayes_eou.data.series import Series
from bayes_eou.inference.results.wording import Label, labels_of
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.band import Band
from bayes_eou.model.model import Model


class Result:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @property
    def series(self) -> Series:
        return self._problem.series

    @property
    def model(self) -> Model:
        """The model, with its default priors filled in."""
        return self._problem.model

    @property
    def likelihood(self) -> str:
        return self._problem.method.likelihood

    @property
    def band(self) -> Band:
        """The ranges used, after any mirroring; None for every frequency."""
        return self._problem.method.band

    @property
    def aliasing(self) -> bool | int:
        return self._problem.method.aliasing


def labels_for(result: Result, time_unit: str | None = None) -> dict[str, Label]:
    return labels_of(result.model, result.series, time_unit)


def problem_of(result: Result) -> Problem:
    return result._problem
