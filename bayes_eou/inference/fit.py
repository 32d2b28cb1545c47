"""The whole of a fit: choose a model if none was given, sample, and check."""

from typing import Any

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.nuts import Sampling
from bayes_eou.inference.bayes.posterior import Fit, with_choice
from bayes_eou.inference.bayes.sampling import sample_from_modes
from bayes_eou.inference.check import misfit
from bayes_eou.likelihood.likelihoods import Unset
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.model import Model
from bayes_eou.optimisation.senses import Found, search_both_senses
from bayes_eou.selection.suggestion import announcement, stated_or_suggested
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.errors import notice
from bayes_eou.support.seeds import as_seed


def fit(
    series: Series,
    model: Model | None = None,
    *,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    seed: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    sampler: str = "compiled",
    progress: bool = True,
) -> Fit:
    """Sample the posterior with NUTS, and say whether it and the model can be trusted.

    Parameters
    ----------
    model
        Components joined with +. Left out, ``suggest`` chooses the model, and with it
        any likelihood and band that were left out too.
    likelihood
        "whittle", "marginal", "debiased", "exact" or "kalman". Left out, it is "kalman" for a
        series with gaps, uneven steps or errors that matter, and "exact" for any other; "whittle"
        stands in for that on a very long record where the two agree.
    band
        One inclusive (low, high) in signed cycles per unit of time, a list of them, or None
        for every frequency. It is mirrored when the likelihood needs both signs. Left out with the
        likelihood, it ends below the edge of any sharp low-pass filter.
    aliasing
        True for all aliases in closed form (the default), False, or the number on each side.
    draws, tune, chains
        Kept and discarded draws in each chain, and the number of chains. If 4,000 draws or more
        are too few, the chains go on for up to 16 times as long, and are thinned to this size.
    seed
        The same seed gives the same draws, whatever ``cores`` is. Left out, one is drawn and
        kept as ``Fit.seed``.
    target_accept
        NUTS's acceptance rate. Left out it is 0.9, and 0.98 in a second run if over 0.5% of
        the first run's draws diverge.
    sampler
        "compiled", or "pymc" to sample the model of ``to_pymc`` with ``pm.sample``. The density
        is the same, and PyMC first spends some seconds compiling it.
    progress
        Show a progress bar (on a terminal or in a notebook) and print the verdict. Failed
        diagnostics, cautions and faults of the model that matter are warnings in either case. A
        harmless fault is only printed, and ``check`` gives it too.
    """
    sampling = Sampling(as_seed(seed), draws, tune, chains, cores, target_accept, progress, sampler)
    problem, found = stated_or_suggested(
        series, model, likelihood, band, aliasing, progress=progress
    )
    if found and progress:
        print(announcement(problem, found))
    with showing_progress(progress):
        result = with_choice(sample_posterior(problem, sampling), chosen=model is None)
        verdict = result.verdict
        if progress:
            print(*verdict.account(), sep="\n")
        complaint, note = misfit(result)
        if progress and note:
            print(note)
    for message in filter(None, (*verdict.failures, *verdict.cautions, complaint)):
        notice(message)
    return result


def sample_posterior(problem: Problem, sampling: Sampling) -> Fit:
    """The silent core of ``fit``."""
    return sample_about(*search_both_senses(problem, with_priors=True), sampling)


def sample_about(best: Found, others: list[Found], sampling: Sampling) -> Fit:
    if sampling.sampler == "compiled":
        return sample_from_modes(best, others, sampling)
    # PyMC takes seconds to import.
    from bayes_eou.pymc.sampler import run_pymc

    return sample_from_modes(best, others, sampling, run_pymc)
