"""The draws of a posterior, how they were made, and the verdict on them."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_eou.inference.bayes import groups
from bayes_eou.inference.bayes.convergence import convergence
from bayes_eou.inference.bayes.verdict import Verdict, judge
from bayes_eou.inference.results.result import Result
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.queries import externals_of
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import notice

_MEAN_REMOVED = (
    "The series of this fit is the data less the posterior mean of the mean that eou.observe was "
    "given. Checks, paths and forecasts leave out that mean and its uncertainty; use "
    "pm.sample_posterior_predictive to include them."
)


@dataclasses.dataclass(frozen=True)
class Run:
    """What repeating a fit needs beyond its problem, and the modes that its chains missed.

    None stands for what is not known, as of draws that a user took with ``pm.sample``. ``sampler``
    is the argument of ``fit``, and ``algorithm`` names what made the draws. Three fields come
    from a user's PyMC model: its ``cautions``, whether a mean with parameters of its own was
    subtracted from the series, and the failures of chains that could not cross the seam of a psi.
    A model is ``chosen`` if the search found it.
    """

    seed: int | None
    tune: int | None
    target_accept: float | None
    sampler: str | None
    algorithm: str | None
    versions: dict[str, str]
    missed_modes: list[str]
    cautions: tuple[str, ...] = ()
    mean_removed: bool = False
    seams: tuple[str, ...] = ()
    chosen: bool | None = False


class Draws(Result):
    def __init__(
        self,
        problem: Problem,
        posterior: Mapping[str, Floats],
        statistics: Mapping[str, np.ndarray],
        run: Run,
        log_prior: Mapping[str, Floats] | None = None,
    ) -> None:
        """``log_prior`` is that of a user's PyMC variables, where the model lacks their priors."""
        super().__init__(problem)
        self._posterior, self._statistics, self._run = _frozen(posterior), _frozen(statistics), run
        self._log_prior = _frozen(log_prior or {})

    @property
    def seed(self) -> int | None:
        """None for a fit from ``from_pymc``, since PyMC does not record its seed."""
        return self._run.seed

    @property
    def versions(self) -> dict[str, str]:
        """Of Python and the libraries that did the sampling."""
        return dict(self._run.versions)

    @property
    def samples(self) -> pd.DataFrame:
        """One row a draw, chain after chain, and one column a quantity."""
        return pd.DataFrame({name: draws.ravel() for name, draws in self._posterior.items()})

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        return convergence(self._problem, self._posterior)

    @cached_property
    def verdict(self) -> Verdict:
        statistics, missed, seams = self._statistics, self._run.missed_modes, self._run.seams
        verdict = judge(
            self._problem, self._posterior, self._convergence, statistics, missed, seams
        )
        cautions = [*verdict.cautions, *self._run.cautions]
        if names := ", ".join(externals_of(self.model)):
            cautions.append(
                f"Only your PyMC model knows the priors of {names}, so this verdict cannot say "
                "whether they repeat a prior, are cut off by one, or have modes that no chain "
                "reached; compare them with pm.sample_prior_predictive."
            )
        cautions += [_MEAN_REMOVED] * self._run.mean_removed
        return dataclasses.replace(verdict, cautions=tuple(cautions))

    @property
    def _seed(self) -> int:
        return self.seed or 0

    @property
    def _likeliest(self) -> dict[str, float]:
        best = np.argmax(self._statistics["loglik"])
        return {key: float(draws.flat[best]) for key, draws in self._posterior.items()}

    @property
    def _log_priors(self) -> dict[str, Floats]:
        return self._log_prior or groups.log_prior_densities(self._problem, self._posterior)

    def _notice_the_mean(self) -> None:
        if self._run.mean_removed:
            notice(_MEAN_REMOVED)


def _frozen(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    copies = {name: np.array(array) for name, array in arrays.items()}
    for array in copies.values():
        array.flags.writeable = False
    return copies
