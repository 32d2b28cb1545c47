"""The stages of the search for a model, each on the series and the likelihood that are quickest.

A tide or a few gaps make every candidate slow. So the search first runs on a stand-in without them,
and then looks in the series itself only for the faults that its checks find.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from bayes_eou.data.series import Series
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.default import LONG_RECORD, is_even
from bayes_eou.likelihood.fourier import Exact, Whittle
from bayes_eou.likelihood.problem import Problem
from bayes_eou.likelihood.stand_in import has_stand_in, stand_in
from bayes_eou.model.band import mirrored
from bayes_eou.model.harmonics import Harmonics, harmonics_of
from bayes_eou.optimisation.residuals import flatness
from bayes_eou.selection.candidate import Candidate, Trials
from bayes_eou.selection.checks import SHOCKS
from bayes_eou.selection.checks.remedy import TIDES
from bayes_eou.selection.sketch import Draft, Sketch, oscillation
from bayes_eou.selection.stepwise import Attempt, Stepwise, first_candidate, score
from bayes_eou.selection.tidal import is_tidal
from bayes_eou.support.activity import activity
from bayes_eou.support.seeds import generator

# With fewer numbers than this there is too little to choose by.
_FEWEST_NUMBERS = 40
# In posterior standard deviations, from 0, of the frequency of a peak that plainly turns.
_TURNS = 6
# Each stand-in is drawn under a better model than the last, until one gains under the second.
_MOST_STAND_INS, _WORTH_ANOTHER = 4, 10.0
# Beside a tide, outliers and steps need a filter of many states, which is slow for more rows.
_MOST_ROWS_MENDED = 2500


@dataclass
class Search:
    """``plain`` is the problem of the simplest model, and ``steps`` are the candidates so far."""

    plain: Problem
    may_narrow: bool
    steps: list[Attempt] = field(default_factory=list)
    _tide: Harmonics | None = None

    @activity("Searching for a model")
    def best(self, tide: Draft | None, *, is_certain: bool) -> Candidate | None:
        """Unless the ``tide`` ``is_certain``, the evidence decides on it."""
        plain = self.plain
        if plain.likelihood.observations < _FEWEST_NUMBERS and not is_certain:
            return None
        found = self._in_stages(tide) if tide else None
        if found and (is_certain or is_tidal(self._trials(plain, _exactly(plain)), found)):
            return found
        self.steps, self._tide = [], None
        if has_stand_in(plain) and (found := self._in_stages(None)):
            return found
        self.steps.clear()
        return self._stepwise(plain, narrowing=self.may_narrow)

    def _trials(self, plain: Problem, method: Method) -> Trials:
        return Trials(plain.series, method, plain.likelihood.IN_TIME or plain.method.by_default)

    def _in_stages(self, tide: Draft | None) -> Candidate | None:
        real = self._trials(self.plain, _exactly(self.plain))
        current = first_candidate(real, tide)
        if current is None or not (tide or has_stand_in(current.problem)):
            return None
        self._tide = harmonics_of(current.problem.model)
        for number in range(_MOST_STAND_INS):
            problem, rest = current.problem, self._of(current.problem.tested.series)
            if has_stand_in(problem):
                complete = stand_in(problem, rest.series, current.values, generator(number))
                rest = replace(
                    self._of(complete), method=replace(rest.method, likelihood=Exact.NAME)
                )
            earlier = current
            current = self._stage(real, current, rest, faults=())
            if score(current) < score(earlier) + _WORTH_ANOTHER:
                break
        faults = None if tide is None else SHOCKS * (len(real.series) <= _MOST_ROWS_MENDED)
        return self._stage(
            real, current, self._of(current.problem.tested.series), faults, last=True
        )

    def _of(self, series: Series) -> Problem:
        return replace(self.plain, series=series)

    def _stage(
        self,
        real: Trials,
        current: Candidate,
        rest: Problem,
        faults: Collection[str] | None,
        *,
        last: bool = False,
    ) -> Candidate:
        """The search goes on in the rest, and what it finds is fitted to the series itself."""
        tide, done = next(iter(current.sketch.every(TIDES)), None), len(self.steps)
        # Shallow-water tides lie among the frequencies that a band would leave out.
        start, narrowing = current.sketch.changed(tide, None), last and self.may_narrow and not tide
        found = self._stepwise(rest, start, faults, narrowing=narrowing, settled=last)
        better = found
        if found and rest.series is not real.series:
            is_new = any(step.taken for step in self.steps[done + 1 :])
            better = real.fit(found.sketch.changed(None, tide)) if is_new else current
        if not (found and better) or (not last and score(better) < score(current)):
            del self.steps[done:]
            return current
        offset = better.log_evidence - found.log_evidence
        self.steps[done:] = [step._replace(offset=offset) for step in self.steps[done:]]
        return better

    def _stepwise(
        self,
        plain: Problem,
        start: Sketch | None = None,
        faults: Collection[str] | None = None,
        *,
        narrowing: bool,
        settled: bool = False,
    ) -> Candidate | None:
        done = len(self.steps)

        def searched(method: Method, *, narrowing: bool) -> Candidate | None:
            trials = self._trials(plain, method)
            may_shape = plain.likelihood.SEES_ORIENTATION and plain.series.channels == 2
            search = Stepwise(
                trials,
                faults,
                may_narrow=narrowing,
                may_shape=may_shape,
                tide=self._tide,
            )
            found = None if start else _simple_and_long(trials)
            found = found or search.run(start, settled=settled)
            self.steps[done:] = search.steps
            return found

        if not plain.likelihood.IN_TIME:
            return searched(_by_frequency(plain), narrowing=narrowing)
        if is_even(plain.series) and narrowing and plain.method.by_default:
            # Only a band leaves out smoothed frequencies, and smoothed errors are not independent.
            best = searched(_by_frequency(plain), narrowing=True)
            if best and best.sketch.edge is not None:
                return best
        if is_even(plain.series) and plain.series.sigma is None:
            return searched(_by_frequency(plain), narrowing=False)
        return searched(plain.method, narrowing=narrowing and not is_even(plain.series))


def _exactly(plain: Problem) -> Method:
    return plain.method if plain.likelihood.IN_TIME else _by_frequency(plain)


def _by_frequency(plain: Problem) -> Method:
    """The exact likelihood wherever it sees the same data, since leakage can pass for a part."""
    method = plain.method
    if method.aliasing is not True or mirrored(method.band) != method.band:
        return method
    # On a long record Whittle's ranks the candidates several times as quickly.
    long = plain.likelihood.observations > plain.series.channels * LONG_RECORD
    return replace(method, likelihood=Whittle.NAME if long else Exact.NAME)


def _simple_and_long(trials: Trials) -> Candidate | None:
    """One oscillation, if that leaves a long record's residuals flat: a search would be slow."""
    if len(trials.series) <= LONG_RECORD:
        return None
    lone = trials.fit(Sketch((oscillation(trials.series.channels),)))
    if lone is None:
        return None
    (draft,) = lone.sketch.drafts
    peak = lone.peak(draft)
    turns = abs(peak.beta) > max(peak.alpha, _TURNS * lone.frequency_sd(draft))
    return lone if turns and flatness(lone.residual_power[1]).p_value > 0.05 else None
