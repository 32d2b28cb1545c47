"""The measured series that a model holds: their times, their span, and their values in between."""

import numpy as np

from bayes_eou.data.rows import count
from bayes_eou.data.series import Series, time_in_words, timed_like
from bayes_eou.model.component import Component
from bayes_eou.model.copies import rebuilt, with_channels
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError, notice

# In the measured series's usual steps. Times that differ by the first are the same but for
# rounding. The second bridges up to twelve rows in a row, and lies between whole numbers so that
# rounding cannot decide.
_ROUNDING, _LONGEST_STEP = 1e-4, 13.5
# With more missing, the straight lines are no small part of the forcing.
_MOST_MISSING = 0.2
_UNEVEN_GAP = 4.5


def measured_in(model: Model) -> list[tuple[Component, Series]]:
    return [
        (component, component.measured)
        for component in components_of(model)
        if component.measured is not None
    ]


def usual_step(t: Floats) -> float:
    return float(np.median(np.diff(t)))


def without_gaps(name: str, series: Series) -> Series:
    """Without its missing rows, so that straight lines bridge them."""
    known = np.flatnonzero(~np.isnan(series.z))
    if len(known) < 2:
        raise EOUError(f"The known series {name!r} has under two whole rows; give a longer one.")
    spans = np.diff(series.t[known]) / usual_step(series.t)
    missing = len(series) - len(known)
    if missing > _MOST_MISSING * len(series):
        raise EOUError(
            f"The known series {name!r} lacks {missing / len(series):.0%} of its rows, and only "
            f"{_MOST_MISSING:.0%} in all are bridged; fill them, or remove the empty rows."
        )
    if spans.max() > _LONGEST_STEP:
        # A long straight line would pass for a measurement.
        raise EOUError(
            f"The known series {name!r} has a gap of {spans.max() - 1:.0f} rows after "
            f"{time_in_words(series, int(known[spans.argmax()]))}, and only up to "
            f"{_LONGEST_STEP - 1.5:.0f} are bridged; fill it, or take a part with "
            "series.between(start, end)."
        )
    # Among uneven times, only a step that is several times the usual one is a gap.
    on_a_grid = np.allclose(spans, np.rint(spans), rtol=0, atol=0.01)
    gaps = spans > (1.5 if missing or on_a_grid else _UNEVEN_GAP)
    if gaps.any():
        rows = count(int(np.rint(spans[gaps] - 1).sum()), "row")
        notice(
            f"The known series {name!r} lacks {rows}, the first after "
            f"{time_in_words(series, int(known[gaps.argmax()]))}. Straight lines bridge "
            "the gaps."
        )
    return Series(series.z[known], t=series.t[known], **series.labels) if missing else series


def aligned(model: Model, series: Series) -> Model:
    """With its measured series on the clock of this one."""
    for component, known in measured_in(model):
        gain = settings_of(model)[component.keys[0]]
        if gain == 1 and known.unit and series.unit and known.unit.lower() != series.unit.lower():
            raise EOUError(
                f"The known series {component.name!r} is in {known.unit}, and the fitted one in "
                f"{series.unit}; convert it, or give the factor between them (or a prior) as gain."
            )
    if not measured_in(model):
        return model
    components = (
        component
        if component.measured is None
        else component.measuring(timed_like(series, component.measured))
        for component in components_of(model)
    )
    return rebuilt(model, components)


def over(model: Model, series: Series) -> Model:
    """With its steps and its changing parameters on the clock and the span of this record.

    It has the record's channels too.
    """
    model = with_channels(model, series.channels)
    old = components_of(model)
    new = tuple(each.over(series, each.own(settings_of(model))) for each in old)
    timed = {key: x for each in old for key, x in each.named(each.timed(series)).items()}
    return model if new == old and not timed else rebuilt(model, new, timed)


def overlap(series: Series, model: Model) -> Series:
    """The rows that every measured series covers. The model must be ``aligned``."""
    for component, known in measured_in(model):
        rows = np.flatnonzero(_covered(known, series.t))
        if len(rows) == len(series):
            continue
        if len(rows) < 2:
            raise _uncovered(component, series.t)
        notice(
            f"The known series {component.name!r} covers only t = {known.t[0]:.8g} to "
            f"{known.t[-1]:.8g}, so the fit uses those {len(rows):,} of the {len(series):,} rows."
        )
        series = series.between(series.t[rows[0]], np.nextafter(series.t[rows[-1]], np.inf))
    return series


def interpolated(component: Component, t: Floats) -> Complexes:
    known = _series_of(component)
    if not _covered(known, t).all():
        raise _uncovered(component, t)
    return np.asarray(np.interp(t, known.t, known.z))


def step_means(component: Component, t: Floats) -> Complexes:
    """Over the step that ends at each time; 0 at the first."""
    known = _series_of(component)
    times = np.union1d(t, known.t[(known.t > t[0]) & (known.t < t[-1])])
    z = interpolated(component, times)
    areas = np.add.reduceat(np.diff(times) * (z[1:] + z[:-1]) / 2, np.searchsorted(times, t[:-1]))
    return np.asarray(np.r_[0.0, areas / np.diff(t)])


def _series_of(component: Component) -> Series:
    assert component.measured is not None
    return component.measured


def _covered(known: Series, t: Floats) -> np.ndarray:
    slack = _ROUNDING * (known.t[-1] - known.t[0]) / len(known)
    return np.asarray((t >= known.t[0] - slack) & (t <= known.t[-1] + slack))


def _uncovered(component: Component, t: Floats) -> EOUError:
    known = _series_of(component)
    return EOUError(
        f"The known series {component.name!r} covers t = {known.t[0]:.8g} to {known.t[-1]:.8g}, "
        f"and is never extrapolated to reach {t.min():.8g} to {t.max():.8g}; keep to times within "
        "it, or give a longer one."
    )
