"""The search's moves for an untidy record: the remedies of failed tests, and their removal."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from bayes_eou.model.survey import Survey
from bayes_eou.selection.breaks import better_breaks
from bayes_eou.selection.candidate import Candidate, Trials
from bayes_eou.selection.checks import failures, in_groups, tests_in_time
from bayes_eou.selection.checks.drift import drifting
from bayes_eou.selection.checks.remedy import BACKGROUND, LINE, NOISE, OSCILLATION, Remedy
from bayes_eou.selection.sketch import Draft, Sketch

# A test only says what to try, and the evidence decides, so it need not be as strict as an alarm.
_LENIENCY = 10
# As a ratio of frequencies. Peaks further apart than this are not one that drifts.
_NEAR = 1.5
# Spikes that multiply the variance by less than this are left to their test.
_SWAMPED = 10


def first_noises(trials: Trials) -> Iterator[Draft]:
    """A spike as large as a fill value would bend every other part to itself, and then hide."""
    plain, despiked = (Survey(trials.series, despike=each).variance for each in (False, True))
    if plain > _SWAMPED * despiked:
        yield Draft(NOISE, {"outliers": "default"})
    yield Draft(NOISE)


def remedies_in_turn(
    trials: Trials, current: Candidate, faults: Collection[str] | None
) -> Iterator[list[Candidate]]:
    """For each kind of fault that the tests find, the cheapest explanation first."""
    reference = current.reference
    failed, tried = failures(tests_in_time(reference, reference.whitened), _LENIENCY), set[str]()
    for group in in_groups([name for name in failed if faults is None or name in faults]):
        # A background is a move of its own.
        remedies = {
            each.words: each
            for name in group
            for each in failed[name].remedies
            if each.words not in tried and (each.target or each.kind != BACKGROUND)
        }
        tried |= remedies.keys()
        yield [found for each in remedies.values() if (found := _mended(trials, current, each))]


def _mended(trials: Trials, current: Candidate, remedy: Remedy) -> Candidate | None:
    target = current.draft_of(remedy.target) if remedy.target else None
    found = trials.fit(_with(current.sketch, target, remedy))
    if found and (moved := better_breaks(found.reference, remedy.arguments)):
        (noise,) = found.sketch.every(remedy.kind)
        return trials.fit(found.sketch.changed(noise, noise.given(**moved)))
    return found


def _with(sketch: Sketch, old: Draft | None, remedy: Remedy) -> Sketch:
    draft = old or Draft(remedy.kind)
    values = {**({} if remedy.fresh else draft.values), **remedy.values}
    new = replace(draft.given(**remedy.arguments), values=values)
    # A range that holds one alias stays the prior of the level.
    kept = {k: v for k, v in draft.arguments.items() if k in new.parts and isinstance(v, str)}
    return sketch.changed(old, replace(new.given(**kept), credit=draft.credit + remedy.credit))


def without_a_part(trials: Trials, current: Candidate) -> Iterator[Candidate | None]:
    for draft in current.sketch.drafts:
        for role in draft.parts:
            yield trials.fit(current.sketch.changed(draft, draft.without(role)))


def peaks_as_one(trials: Trials, current: Candidate) -> Iterator[Candidate | None]:
    """A frequency that drifts leaves a row of peaks, which hide it from its own test."""
    sketch = current.sketch
    if not (peaks := [each for each in sketch.every(OSCILLATION) if current.rings(each)]):
        return
    first = max(peaks, key=current.strength)
    beta = first.values["beta"]
    near = [
        each
        for each in (*peaks, *sketch.every(LINE))
        if 1 / _NEAR < abs(each.values["beta"] / beta) < _NEAR
    ]
    remedies = drifting(current.component(first), beta)
    if len(near) < 2 or not remedies:
        return
    speeds, variances = np.array([[abs(x.values["beta"]), current.strength(x)[1]] for x in near]).T
    middle = np.average(speeds, weights=variances)
    alpha = first.values["alpha"] + np.average(np.abs(speeds - middle), weights=variances)
    wider = alpha / first.values["alpha"] * variances.sum() / current.strength(first)[1]
    start = {"alpha": alpha, "beta": np.copysign(middle, beta), "A2": first.values["A2"] * wider}
    for other in (each for each in near if each is not first):
        sketch = sketch.changed(other, None)
    yield trials.fit(_with(sketch, first, replace(remedies[0], values=start)))
