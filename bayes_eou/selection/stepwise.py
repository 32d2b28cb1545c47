"""The stepwise search: change one draft at a time, for as long as the evidence supports it."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import signal

from bayes_eou.likelihood.default import LONG_RECORD
from bayes_eou.likelihood.problem import ignores_errors
from bayes_eou.model.harmonics import Harmonics
from bayes_eou.model.oscillator import Peak
from bayes_eou.model.survey import midpoint
from bayes_eou.optimisation.aliases import better_alias
from bayes_eou.optimisation.peaks import two_lines
from bayes_eou.optimisation.residuals import flatness
from bayes_eou.selection.candidate import Candidate, Trials
from bayes_eou.selection.checks.remedy import (
    BACKGROUND,
    LINE,
    NOISE,
    OSCILLATION,
    PART_NEEDS,
    STEP,
    TREND,
)
from bayes_eou.selection.sketch import Draft, Sketch, oscillation
from bayes_eou.selection.smoothing import narrower_or_wider
from bayes_eou.selection.untidy import first_noises, peaks_as_one, remedies_in_turn, without_a_part
from bayes_eou.support.activity import remark

# What a draft must add to the log evidence. A peak is a claim, and the rest only protect one.
_NEEDS = {LINE: 3.0, BACKGROUND: 1.5, NOISE: 1.0, TREND: 2.0, STEP: PART_NEEDS}
# Late oscillations hardly move the strongest, and a doubtful one gives the posterior many modes.
_OSCILLATIONS_NEED = (2.0, 3.0, 7.0, 10.0)
# A shape or a slope claims nothing, and a band throws data away.
_SHAPE_NEEDS, _SLOPE_NEEDS, _BAND_NEEDS = 1.0, 1.0, 3.0
# Less than this is the optimiser's and Laplace's own noise.
_LEAST_GAIN = 0.1
# With four oscillations and a background, the lines fill a model. The steps only bound the wait.
_MOST_LINES, _MOST_STEPS = 7, 60
# Below this, a peak's half-width is under two thirds of the spacing of Fourier frequencies.
_DAMPING_TIMES_OF_A_LINE = 4.0
# The two sides of one ellipse may take the first two places.
_LINES_TRIED = 3
# With the wrong sense an ellipse comes nearest to the right one as a line, so rho ends below this.
_NARROW = 0.5
# A sinusoid without noise leaves residuals with a far smaller chance of being flat.
_NOT_FLAT = 1e-6
_NEARLY_ROUND = {"rho": 0.9, "psi": 0.0}
_SLOPE, _FURTHER, _BAND = "change a slope", "add an oscillation", "change the band"
_MEND, _REMOVE, _DRIFT = "mend a fault", "remove a part", "take peaks for one that drifts"

Proposals = Iterator[Candidate | None]


class Attempt(NamedTuple):
    """``offset`` makes the log evidence in a stand-in comparable with that in the series."""

    change: str
    candidate: Candidate
    taken: bool
    offset: float = 0.0


def score(candidate: Candidate) -> float:
    """The log evidence, less what the drafts need: in effect, a prior that favours few."""
    sketch = candidate.sketch
    needs = _BAND_NEEDS * (sketch.edge is not None)
    needs += sum(_OSCILLATIONS_NEED[: len(sketch.every(OSCILLATION))])
    for draft in sketch.drafts:
        needs += _NEEDS.get(draft.kind, 0.0) + _SHAPE_NEEDS * draft.is_shaped
        needs += _SLOPE_NEEDS * (draft.arguments.get("slope") == 4) + PART_NEEDS * len(draft.parts)
    return candidate.log_evidence - needs


def first_candidate(trials: Trials, tide: Draft | None = None) -> Candidate | None:
    """Noise over a background, so that no oscillation has to play their part."""
    starts = (Sketch((Draft(BACKGROUND, {"slope": 2}), x)) for x in first_noises(trials))
    return next(filter(None, (trials.fit(each.changed(None, tide)) for each in starts)), None)


def _hinders(candidate: Candidate, tide: Harmonics) -> bool:
    """Whether a peak does the work of a second background, or of the tide's own waves.

    Either trades places with them in the posterior, and the chains then mix badly.
    """
    return any(
        not candidate.rings(each) or tide.is_crowded(abs(candidate.peak(each).beta) / (2 * math.pi))
        for each in candidate.sketch.every(OSCILLATION)
    )


def _leaves_a_peak(candidate: Candidate) -> bool:
    return flatness(candidate.residual_power[1]).p_value < _NOT_FLAT


def _as_red(peak: Peak) -> dict[str, float]:
    """The values of a background that is as strong and as brief."""
    sd = math.sqrt(peak.A2 / (4 * peak.alpha))
    return {"timescale": 1 / peak.alpha, "sd": sd, "rho": peak.rho, "psi": peak.psi}


def _unless_tidal(move: Callable[[Candidate], Proposals]) -> Callable[[Candidate], Proposals]:
    """Among many lines each candidate takes minutes, and the faults are mostly further lines."""
    return lambda current: move(current) if len(current.sketch.every(LINE)) <= 2 else iter(())


class Stepwise:
    """``may_shape`` is False where a likelihood cannot see the shape of the noise.

    ``faults`` are the tests whose remedies it tries, or None for all. Beside a ``tide`` it allows
    a second background, since the sea has a slow one from the weather and a fast one of its own.
    """

    def __init__(
        self,
        trials: Trials,
        faults: Collection[str] | None,
        *,
        may_narrow: bool,
        may_shape: bool,
        tide: Harmonics | None,
    ) -> None:
        self._faults, self._tide = faults, tide
        self._trials, self._may_narrow, self._may_shape = trials, may_narrow, may_shape
        self.steps: list[Attempt] = []

    def run(self, start: Sketch | None, *, settled: bool) -> Candidate | None:
        """A ``settled`` start is the best for a stand-in, so it stays unless that hid something."""
        current = self._trials.fit(start) if start else first_candidate(self._trials)
        if current is None:
            return None
        self.steps.append(Attempt("start", current, True))
        moves: dict[str, Callable[[Candidate], Proposals]] = {
            _SLOPE: self._slope,
            **({"add a second background": self._second_background} if self._tide else {}),
            _FURTHER: self._further_oscillation,
            _BAND: self._band,
            "reverse a rotation": self._reversals,
            "take a peak for a line": self._peak_as_line,
            "add a line": self._further_line,
            _REMOVE: self._removals,
            "take a peak for background": self._peak_as_background,
            "take the background for noise": self._background_as_noise,
            "take an alias": self._aliases,
            "add noise": self._noise,
            "add a background": self._background,
            "add a trend": self._trend,
            "change a shape": self._shapes,
            "take a peak for two lines": self._peak_as_two_lines,
        }
        # On a longer record, the Kalman filter that these need would take hours to sample.
        if len(self._trials.series) <= LONG_RECORD:
            costly: dict[str, Callable[[Candidate], Proposals]] = {
                _DRIFT: partial(peaks_as_one, self._trials),
                _MEND: self._remedies,
                "undo a remedy": partial(without_a_part, self._trials),
            }
            if self._faults is not None:
                costly = {_MEND: self._remedies} if self._faults else {}
            if current.problem.likelihood.IN_TIME:
                costly[_BAND] = moves.pop(_BAND)
            moves |= {change: _unless_tidal(move) for change, move in costly.items()}
        elif current.problem.likelihood.IN_TIME:
            del moves[_BAND]
        # Last, since two peaks can also imitate one whose frequency or strength changes.
        moves["split a peak"] = self._splits
        first = [x for x in (_BAND, _DRIFT, _MEND, _REMOVE) if x in moves and settled]
        order: Iterator[str] = itertools.chain(first, itertools.cycle(moves))
        idle = len(moves) - len(first) if settled else 0
        change = next(order)
        while idle < len(moves) and sum(step.taken for step in self.steps) < _MOST_STEPS:
            remark(f"{len(self.steps)} models tried, now to {change}")
            tried = [each for each in moves[change](current) if each is not None]
            is_first = not (current.sketch.every(OSCILLATION) or self._tide)
            if change == _FURTHER and not tried and is_first and _leaves_a_peak(current):
                # As for a sinusoid without noise: a peak too sharp to weigh is still a peak.
                return None
            best = max(tried, key=score, default=current)
            better = score(best) > score(current) + _LEAST_GAIN
            self.steps += [Attempt(change, each, better and each is best) for each in tried]
            current, idle = (self._trials.retuned(best), 0) if better else (current, idle + 1)
            if better and change == _FURTHER:
                # Oscillations would otherwise pile up to imitate a steep background.
                order = itertools.cycle(moves)
            if not better or change in (_SLOPE, _FURTHER, _BAND):
                change = next(order)
        return current

    def _with(self, current: Candidate, old: Draft | None, new: Draft | None) -> Candidate | None:
        return self._trials.fit(current.sketch.changed(old, new), current)

    def _remedies(self, current: Candidate) -> Proposals:
        """One fault sets off the tests of others, so it stops at the first kind that it mends."""
        for tried in remedies_in_turn(self._trials, current, self._faults):
            yield from tried
            if any(score(each) > score(current) + _LEAST_GAIN for each in tried):
                return

    def _further_oscillation(self, current: Candidate) -> Proposals:
        yield self._one_more(current, current.sketch, oscillation(self._trials.series.channels))

    def _splits(self, current: Candidate) -> Proposals:
        """A peak that has widened to cover a neighbour leaves none in the residuals to start at."""
        for draft in current.sketch.every(OSCILLATION):
            if current.rings(draft) and not draft.parts and "beta" not in draft.arguments:
                peak = current.peak(draft)
                # Each is half as wide, and has half of the variance.
                half = {**draft.values, "alpha": peak.alpha / 2, "A2": peak.A2 / 4}
                low, high = (
                    replace(draft, values=half | {"beta": peak.beta + side * peak.alpha})
                    for side in (-1, 1)
                )
                sketch = current.sketch.changed(draft, low)
                yield self._one_more(current, sketch, high)
                if not sketch.every(NOISE):
                    # The wide peak's skirts may have stood for it.
                    yield self._one_more(current, sketch.changed(None, Draft(NOISE)), high)

    def _one_more(self, current: Candidate, sketch: Sketch, new: Draft) -> Candidate | None:
        if len(sketch.every(OSCILLATION)) == len(_OSCILLATIONS_NEED):
            return None
        found = self._trials.fit(sketch.changed(None, new), current)
        return None if found and self._tide and _hinders(found, self._tide) else found

    def _reversals(self, current: Candidate) -> Proposals:
        """A peak may be found by its weak side, while a neighbour covers the strong one."""
        for draft in current.sketch.every(OSCILLATION):
            peak = current.peak(draft)
            if self._may_shape and "beta" not in draft.arguments and peak.rho < _NARROW:
                a2 = peak.A2 * peak.variance / peak._replace(rho=_NARROW).variance
                values = {**draft.values, "beta": -peak.beta, "rho": _NARROW, "A2": a2}
                yield self._with(current, draft, replace(draft, values=values))

    def _further_line(self, current: Candidate) -> Proposals:
        frequency, power = current.residual_power
        tops = signal.find_peaks(power, height=math.log(len(power)), distance=3)[0]
        for top in tops[np.argsort(-power[tops])[:_LINES_TRIED]]:
            if current.sketch.every(OSCILLATION):
                yield self._line(current, None, 2 * math.pi * frequency[top])

    def _peak_as_line(self, current: Candidate) -> Proposals:
        """The strongest peak stays an oscillation, for its period and Q are what people ask for."""
        duration = current.problem.survey.duration
        for draft in sorted(current.sketch.every(OSCILLATION), key=current.strength)[:-1]:
            peak = current.peak(draft)
            if peak.alpha * duration < _DAMPING_TIMES_OF_A_LINE and (
                line := self._line(current, draft, peak.beta)
            ):
                yield line
                # It may have stood for two lines that beat.
                yield from self._further_line(line)

    def _peak_as_two_lines(self, current: Candidate) -> Proposals:
        """Close tides, such as K1 and O1, pass for one damped peak at a period between theirs."""
        for draft in sorted(current.sketch.every(OSCILLATION), key=current.strength)[:-1]:
            peak = current.peak(draft)
            if current.rings(draft) and (pair := two_lines(current.problem.survey, peak)):
                yield self._line(current, draft, *pair)

    def _line(self, current: Candidate, old: Draft | None, *betas: float) -> Candidate | None:
        if len(current.sketch.every(LINE)) + len(betas) > _MOST_LINES:
            return None
        # The default would be wide enough for a line that outweighs the whole series.
        prior = f"Normal(0, {math.sqrt(current.problem.survey.raw_variance) / 2:.2g})"
        epoch, sketch = float(f"{midpoint(self._trials.series.t):.12g}"), current.sketch
        for beta in betas:
            arguments = {"beta": abs(float(beta)), "cos": prior, "sin": prior, "epoch": epoch}
            sketch = sketch.changed(old, Draft(LINE, arguments))
        found = self._trials.fit(sketch, current)
        if found is None:
            return None
        found = self._trials.retuned(found)
        peaks, lines = found.sketch.every(OSCILLATION), found.sketch.every(LINE)
        return found if max([*peaks, *lines], key=found.strength) in peaks else None

    def _background_as_noise(self, current: Candidate) -> Proposals:
        """A background or a peak that is forgotten within two steps is all but white."""
        sketch = current.sketch
        cleared = sketch.changed(next(iter(sketch.every(NOISE)), None), None)
        for draft in (*sketch.every(BACKGROUND), *sketch.every(OSCILLATION)):
            values = draft.values if draft.kind == BACKGROUND else _as_red(current.peak(draft))
            white = cleared.changed(
                draft, Draft(NOISE, {"rho": "default"} if draft.is_shaped else {}, values)
            )
            if values["timescale"] < 2 * current.problem.survey.step and white.every(OSCILLATION):
                yield self._trials.fit(white)

    def _band(self, current: Candidate) -> Proposals:
        if self._may_narrow:
            yield from narrower_or_wider(self._trials, current)

    def _removals(self, current: Candidate) -> Proposals:
        """A model needs something that is neither white nor fixed, and lines need a leader."""
        sketch = current.sketch
        for draft in sketch.drafts:
            rest = sketch.changed(draft, None)
            if draft.kind == NOISE and ignores_errors(current.problem):
                continue
            if rest.every(OSCILLATION) or (rest.every(BACKGROUND) and not rest.every(LINE)):
                yield self._trials.fit(rest)

    def _peak_as_background(self, current: Candidate) -> Proposals:
        sketch = current.sketch
        if len(sketch.every(OSCILLATION)) == 1 and sketch.every(LINE):
            return
        for draft in sketch.every(OSCILLATION):
            peak = current.peak(draft)
            if abs(peak.beta) < 2 * peak.alpha + 3 * current.frequency_sd(draft):
                cleared = sketch.changed(next(iter(sketch.every(BACKGROUND)), None), None)
                for shape in ({}, {"rho": "default"})[: 1 + self._may_shape]:
                    background = Draft(BACKGROUND, {"slope": 2, **shape}, _as_red(peak))
                    yield self._trials.fit(cleared.changed(draft, background))

    def _aliases(self, current: Candidate) -> Proposals:
        """Times that jitter about a grid resolve periods shorter than two steps."""
        for draft in current.sketch.every(OSCILLATION):
            component = current.component(draft)
            if "beta" not in draft.arguments and (
                alias := better_alias(current.problem, current.values, component)
            ):
                moved = replace(draft, values=component.own(alias.values), credit=-alias.cost)
                yield self._with(current, draft, moved.given(beta=alias.prior))

    def _noise(self, current: Candidate) -> Proposals:
        if not current.sketch.every(NOISE):
            yield self._with(current, None, Draft(NOISE))

    def _background(self, current: Candidate) -> Proposals:
        if not current.sketch.every(BACKGROUND):
            yield self._with(current, None, Draft(BACKGROUND, {"slope": 2}))

    def _second_background(self, current: Candidate) -> Proposals:
        if len(backgrounds := current.sketch.every(BACKGROUND)) == 1:
            first, survey = backgrounds[0].values, current.problem.survey
            for timescale in (survey.duration / 20, 2 * survey.step):
                values = {"sd": first["sd"] / 2, "timescale": timescale}
                yield self._with(current, None, Draft(BACKGROUND, {"slope": 2}, values))

    def _trend(self, current: Candidate) -> Proposals:
        if not current.sketch.every(TREND):
            yield self._with(current, None, Draft(TREND))
            for draft in current.sketch.every(BACKGROUND):
                if current.sketch.every(OSCILLATION):
                    yield self._with(current, draft, Draft(TREND))

    def _slope(self, current: Candidate) -> Proposals:
        for draft in current.sketch.every(BACKGROUND):
            slope, survey = 6 - draft.arguments["slope"], current.problem.survey
            timescale = draft.values["timescale"] * 2 ** (3 - slope)
            if slope == 4 and draft.values["timescale"] > survey.duration:
                # The record shows no corner to keep, so this keeps the variance of one step.
                timescale = math.sqrt(timescale * survey.step)
            values = {**draft.values, "timescale": timescale}
            yield self._with(current, draft, replace(draft.given(slope=slope), values=values))

    def _shapes(self, current: Candidate) -> Proposals:
        sketch = current.sketch
        for draft in (*sketch.every(NOISE), *sketch.every(BACKGROUND)) if self._may_shape else ():
            arguments = {key: value for key, value in draft.arguments.items() if key != "rho"}
            arguments |= {} if draft.is_shaped else {"rho": "default"}
            other = replace(draft, arguments=arguments, values={**draft.values, **_NEARLY_ROUND})
            yield self._with(current, draft, other)
