"""A model that failed its checks, with the parts that answer them and that the data support."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_eou.likelihood.default import in_time_only, is_even
from bayes_eou.likelihood.fourier import Exact
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.band import as_band
from bayes_eou.model.model import Model, components_of, displaced_of, options_of, settings_of
from bayes_eou.optimisation.starts import Starts
from bayes_eou.selection.breaks import better_breaks
from bayes_eou.selection.checks import TAILS, failures, in_groups, residual_tests
from bayes_eou.selection.checks.reference import Outcome, Reference
from bayes_eou.selection.checks.remedy import PART_NEEDS, STEP, Remedy, learns_outliers
from bayes_eou.selection.smoothing import log_density_beyond
from bayes_eou.support.activity import activity
from bayes_eou.support.errors import EOUError, collected_notices

# Each round adds one part. A model that needs more is better found by the search.
_MOST_ROUNDS = 6
# A right model fails a test this badly too seldom for chance to explain it.
_BEYOND_CHANCE = 1e-4


@dataclass(frozen=True)
class Mending:
    """``reference`` is the mode under all the ``remedies``.

    ``left`` are the tests that fail even so, and ``unanswered`` those of them that no remedy
    could be tried for, or that fail by more than chance.
    """

    reference: Reference
    remedies: tuple[Remedy, ...]
    left: Mapping[str, Outcome]
    unanswered: tuple[str, ...]

    def applied_to(self, model: Model) -> Model:
        """It carries its likelihood and its band, as one from a file does."""
        for remedy in self.remedies:
            model = remedy.applied_to(model)[0]
        method = self.reference.problem.method
        options = {k: v for k, v in options_of(model).items() if k == "time_unit"}
        options |= {"likelihood": method.likelihood} | (
            {"band": method.band} if method.band else {}
        )
        options |= {} if method.aliasing is True else {"aliasing": method.aliasing}
        return Model(components_of(model), settings_of(model), options, displaced_of(model))


@activity("Trying remedies")
def mend(reference: Reference, outcomes: Mapping[str, Outcome | None]) -> Mending:
    """One fault sets off the tests of others, so each round answers the first kind that it can."""
    kept, left, gains = list[Remedy](), failures(outcomes), dict[str, float | None]()
    with collected_notices():
        while left and len(kept) < _MOST_ROUNDS and (best := _best_remedy(reference, left, gains)):
            remedy, reference = best
            kept.append(remedy)
            left = failures(residual_tests(reference)[1])
            # Spikes and steps hide the worth of every other part.
            gains = {} if remedy.kind == STEP or "outliers" in remedy.arguments else gains
            gains.pop(remedy.words, None)
    tried = {
        name
        for name, outcome in left.items()
        if any(gains.get(remedy.words) is not None for remedy in outcome.remedies)
    }
    # Tails that outliers do not take up are those of the forcing, which spare the period and Q.
    tails = learns_outliers(reference.problem.model) or bool(tried & set(TAILS))
    unanswered = [
        name
        for name, outcome in left.items()
        if not (tails if name in TAILS else name in tried and outcome.p_value > _BEYOND_CHANCE)
    ]
    return Mending(reference, tuple(kept), left, tuple(unanswered))


def _best_remedy(
    reference: Reference, failed: Mapping[str, Outcome], gains: dict[str, float | None]
) -> tuple[Remedy, Reference] | None:
    """``gains`` has what each remedy added when it was last fitted, which it will hardly exceed."""

    def hope(remedy: Remedy) -> float:
        gain = gains.get(remedy.words, np.inf)
        return -np.inf if gain is None else gain

    for group in in_groups(failed):
        best, least = None, PART_NEEDS
        remedies = {each.words: each for name in group for each in failed[name].remedies}
        for remedy in sorted(remedies.values(), key=hope, reverse=True):
            if hope(remedy) > least:
                found = _fitted(reference, remedy)
                gains[remedy.words] = found[0] if found else None
                if found and found[0] > least:
                    least, best = found[0], found[1:]
        if best:
            return best
    return None


def _fitted(reference: Reference, remedy: Remedy) -> tuple[float, Remedy, Reference] | None:
    """With its gain in log evidence; None if such data or such a method cannot hold it."""
    try:
        mended = _with(reference, remedy)
        if moved := better_breaks(mended, remedy.arguments):
            remedy = replace(remedy, arguments=moved)
            mended = _with(reference, remedy)
        gain = mended.log_evidence + remedy.credit - reference.log_evidence
        if remedy.edge:
            gain += log_density_beyond(mended, reference.problem.method.band, remedy.edge)
    except (EOUError, np.linalg.LinAlgError):
        return None
    return gain, remedy, mended


def _with(reference: Reference, remedy: Remedy) -> Reference:
    old = reference.problem
    model, component = remedy.applied_to(old.model)
    band = as_band((-remedy.edge, remedy.edge)) if remedy.edge else old.method.band
    likelihood = old.method.likelihood
    if in_time_only(model):
        if not old.likelihood.IS_EXACT:
            raise EOUError("An approximate likelihood's evidence does not compare with a filter's.")
        likelihood = Kalman.NAME
    elif remedy.edge and likelihood == Kalman.NAME and is_even(old.series):
        likelihood = Exact.NAME
    problem = make_problem(old.series, model, likelihood, band, old.method.aliasing)
    fresh, kept, own = Starts(problem).background(), dict(reference.values), {}
    if component:
        earlier = {} if remedy.fresh else component.own(kept)
        kept = {key: value for key, value in kept.items() if key not in component.keys}
        own = component.named({**earlier, **remedy.values})
    # A mean that stood in for a step is a poor start.
    return Reference.best(problem, [(kept | fresh if remedy.kind == STEP else fresh | kept) | own])
