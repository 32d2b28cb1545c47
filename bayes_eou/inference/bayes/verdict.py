"""Whether a posterior can be trusted, in plain words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_eou.inference.bayes import information
from bayes_eou.inference.bayes.aliases import unsampled_aliases
from bayes_eou.likelihood.problem import Problem, damping_times, ignores_errors
from bayes_eou.linear.blocks import is_zero
from bayes_eou.model.model import with_drivers
from bayes_eou.model.queries import has_random_ellipse, oscillators_of, priors_of
from bayes_eou.model.slips import long_periods
from bayes_eou.model.structure import outline, structure_of
from bayes_eou.optimisation.aliases import equal_aliases
from bayes_eou.support.arrays import Floats

# The first two follow Vehtari and others (2021). The third is a fifth of one tail of an interval.
LARGEST_R_HAT, SMALLEST_ESS, MOST_DIVERGENT = 1.01, 400, 0.005
# Less than this could not move the end of a 95% interval into another mode.
MASS_THAT_MATTERS = 0.01
# Of one chain's draws. It is the share at which PyMC itself warns.
_MOST_AT_MAX_DEPTH = 0.05
# At seven, Whittle's 95% interval for A2 covers 77% of series; at 35 it covers 93%.
_FEW_DAMPING_TIMES = 10
# That is eight steps a cycle.
_MOST_FORCING_LOST = 0.05


@dataclass(frozen=True)
class Verdict:
    """``ok`` is False when there are ``failures``: then the intervals should not be used.

    ``cautions`` are doubts about the likelihood or the priors. ``uninformed`` names the parameters
    whose posterior is still their prior, and ``cut_off`` those that their prior's range cuts short.
    ``at_max_depth`` counts the draws whose trajectory NUTS stopped at its maximum tree depth.
    """

    r_hat: float
    ess: float
    divergences: int
    draws: int
    failures: tuple[str, ...]
    cautions: tuple[str, ...]
    uninformed: tuple[str, ...]
    cut_off: tuple[str, ...]
    at_max_depth: int = 0

    @property
    def ok(self) -> bool:
        return not self.failures

    def account(self) -> list[str]:
        """The outcome and its figures, without the failures and cautions themselves."""
        lines = [
            f"Sampling {'passed' if self.ok else 'FAILED'} its diagnostics: largest R-hat "
            f"{self.r_hat:.3f}, smallest ESS {self.ess:,.0f}, {self.divergences:,} of "
            f"{self.draws:,} draws divergent."
        ]
        if self.at_max_depth:
            lines.append(f"The maximum tree depth was reached in {self.at_max_depth:,} draws.")
        if self.uninformed:
            names = ", ".join(self.uninformed)
            lines.append(f"Not informed by the data, so they repeat the prior: {names}.")
        return lines

    def __str__(self) -> str:
        return "\n".join([*self.account(), *self.failures, *self.cautions])

    def __repr__(self) -> str:
        return str(self)


def judge(
    problem: Problem,
    posterior: Mapping[str, Floats],
    table: pd.DataFrame,
    statistics: Mapping[str, np.ndarray],
    missed_modes: Sequence[str],
    seams: Sequence[str],
) -> Verdict:
    free, diverging = list(priors_of(problem.model)), statistics["diverging"]
    deepest = statistics.get("maxdepth_reached", np.zeros_like(diverging))
    judged = table[table.index.isin(free) | table.notna().any(axis=1)]
    r_hat = judged["r_hat"].fillna(np.inf)
    ess = judged[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    # A seam spoils R-hat and the ESS too, and more draws would not help.
    failures = list(seams)
    if r_hat.max() > LARGEST_R_HAT and not seams:
        failures.append(
            f"The chains disagree on {r_hat.idxmax()} (R-hat {r_hat.max():.3f} > {LARGEST_R_HAT}); "
            "take more draws, or give priors that tell the components apart."
        )
    if ess.min() < SMALLEST_ESS and not seams:
        failures.append(
            f"Too few effective draws of {ess.idxmin()} ({ess.min():.0f} < {SMALLEST_ESS}); "
            "take more draws."
        )
    if diverging.mean() >= MOST_DIVERGENT:
        failures.append(
            f"{diverging.mean():.1%} of the draws diverged, so part of the posterior is missing; "
            "narrow vague priors, or drop a component that the data do not support."
        )
    failures += [
        f"The chains never reached another mode that holds {mode}; choose between the modes "
        "with a prior, a rotation or a band, or add a component."
        for mode in missed_modes
    ]
    uninformed = information.uninformed(problem, posterior)
    ends = information.cut_off(problem, posterior)
    ends = {name: end for name, end in ends.items() if name not in uninformed}
    crowded = [
        f"The draws of {name} crowd against {end:.4g}, where its prior ends, so the prior cuts its "
        "interval short; widen that range, unless it is certain."
        for name, end in ends.items()
    ]
    return Verdict(
        float(r_hat.max()),
        float(ess.min()),
        int(diverging.sum()),
        diverging.size,
        tuple(failures),
        (
            *crowded,
            *_depth_cautions(deepest),
            *alias_cautions(problem, posterior),
            *_cautions(problem, posterior),
        ),
        tuple(uninformed),
        tuple(ends),
        int(deepest.sum()),
    )


def _depth_cautions(deepest: np.ndarray) -> list[str]:
    """No failure: a trajectory that is cut short still gives a valid draw, only a less new one."""
    if (share := deepest.mean(axis=1).max()) <= _MOST_AT_MAX_DEPTH:
        return []
    return [
        f"{share:.0%} of one chain's draws reached the maximum tree depth, so it moves slowly and "
        "may have missed the tails; tune for longer, or narrow vague priors."
    ]


def alias_cautions(problem: Problem, posterior: Mapping[str, Floats]) -> list[str]:
    typical = {name: float(np.ravel(draws)[-1]) for name, draws in posterior.items()}
    return equal_aliases(problem, typical) + [
        f"The prior on {name} also allows aliases, such as {likeliest:.4g}, which a step of "
        f"{step:.4g} cannot tell from the peak that was sampled. They hold about {share:.0%} of "
        "the posterior, and the intervals leave them out; narrow the prior to the one that you "
        f"mean, usually a period over {2 * step:.4g}, or beta within ±{np.pi / step:.4g}."
        for name, share, likeliest, step in unsampled_aliases(problem, posterior)
        if share > MASS_THAT_MATTERS
    ]


def _cautions(problem: Problem, posterior: Mapping[str, Floats]) -> list[str]:
    likelihood, name, cautions = problem.likelihood, problem.method.likelihood, []
    system, held = outline(structure_of(problem.model)), damping_times(problem, posterior)
    fewest = min(held, key=held.__getitem__, default="")
    # Without noise or a band to hide it, the jump between the ends raises A2 by one part in these.
    bare = problem.method.band is None and is_zero(system.noise.direct)
    needed = max(_FEW_DAMPING_TIMES, bare * len(problem.series) ** 0.5)
    if fewest and not likelihood.IS_EXACT and held[fewest] < needed:
        cautions.append(
            f"The record holds only {held[fewest]:.3g} damping times of {fewest!r}, too "
            f'few for "{name}" to give sound intervals; use likelihood="exact".'
        )
    if system.coupling and not likelihood.IS_EXACT:
        cautions.append(
            "A driven oscillation or a Matérn process can have so steep a spectrum that leakage "
            f'makes the intervals of "{name}" wrong at any length; use likelihood="exact".'
        )
    cautions += long_periods(problem.model, problem.series, posterior)
    cautions += _coarse_forcing(problem, posterior)
    if not likelihood.SEES_ORIENTATION and has_random_ellipse(problem.model):
        cautions.append(
            f'"{name}" treats opposite frequencies as independent, which they are not for an '
            'ellipse, so its intervals are not calibrated; use likelihood="exact".'
        )
    if "noise_sd" not in priors_of(problem.model) and ignores_errors(problem):
        cautions.append(
            f'"{name}" does not use the series\'s errors, and the model has no free noise; add '
            'eou.Noise(), or use likelihood="kalman".'
        )
    return cautions


def _coarse_forcing(problem: Problem, posterior: Mapping[str, Floats]) -> list[str]:
    """A forcing that is held at its mean over each step loses some effect at resonance."""
    model, cautions = problem.model, []
    for component in oscillators_of(model):
        if any(each.measured for each in with_drivers(model, component)):
            turn = (
                np.median(np.abs(component.peak(component.own(posterior)).beta))
                * problem.survey.step
            )
            if (lost := 1 - np.sinc(turn / (2 * np.pi)) ** 2) > _MOST_FORCING_LOST:
                cautions.append(
                    f"{component.title!r} turns by {turn:.2g} rad in a step, and its known forcing "
                    f"is averaged over each step. That understates the forcing by about {lost:.0%}"
                    ", which can bias the damping; give the gain a prior, or fit a finer series."
                )
    return cautions
