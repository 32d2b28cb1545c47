"""Whether a record holds the astronomical tide, before and after a search has weighed it."""

import numpy as np

from bayes_eou.data.epoch import has_dates
from bayes_eou.data.units import SECONDS_IN, time_unit_named
from bayes_eou.likelihood.integral import Integral
from bayes_eou.model.survey import Survey
from bayes_eou.selection.candidate import Candidate, Trials
from bayes_eou.selection.checks.remedy import TIDES
from bayes_eou.selection.sketch import oscillation

# M2 and O1, in cycles a day. The Sun heats at the frequencies of its own tides, and the Moon's
# have no other cause.
_LUNAR = (1.93227, 0.92954)
# In days. Fewer have too few frequencies between the two to compare them with.
_SHORTEST = 3.0
# Over the median of the neighbours' power, this is a chance of about one in a thousand.
_STANDS_OUT, _NEIGHBOURS = 10.0, 0.4
# The tide is a claim, like a line.
_NEEDS = 3.0


def may_be_tidal(survey: Survey) -> bool:
    """A quick look, which spares other records the wait for the tide's model."""
    series = survey.series
    if not has_dates(series) or series.polar_motion:
        return False
    day = SECONDS_IN["day"] / SECONDS_IN[time_unit_named(series.time_unit)]
    if survey.duration < _SHORTEST * day or 2 * _LUNAR[0] * survey.short_step > day:
        return False
    frequency, coefficients = survey.transform
    power, per_day = np.abs(coefficients) ** 2 + np.abs(coefficients[::-1]) ** 2, frequency * day
    for line in _LUNAR:
        nearest = np.argsort(np.abs(per_day - line))
        around = nearest[: max(np.count_nonzero(np.abs(per_day / line - 1) < _NEIGHBOURS), 9)]
        if power[nearest[:2]].max() > _STANDS_OUT * np.median(power[around]):
            return True
    return False


def is_tidal(trials: Trials, found: Candidate) -> bool:
    """Whether the tide beats the same model with nothing, or with one peak, in its place."""
    if (without := trials.fit(found.sketch.changed(found.sketch.every(TIDES)[0], None))) is None:
        return True
    peak = oscillation(trials.series.channels)
    rivals = [without, trials.fit(without.sketch.changed(None, peak), without)]
    return all(found.log_evidence > each.log_evidence + _NEEDS for each in rivals if each)


def largest_in_words(integral: Integral) -> str:
    names = np.array(integral.component.names)
    sizes = np.square(integral.centre).reshape(-1, len(names)).sum(axis=0)
    return f"the tide is led by {', '.join(names[np.argsort(-sizes)[:4]])}"
