"""What measured excitation explains of the Chandler wobble, and what that does to period and Q."""

import dataclasses
from typing import NamedTuple

import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.formats.model_files import read_model
from bayes_eou.inference.bayes.amplitudes import sizes_table
from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.inference.results.wording import Label
from bayes_eou.model.components.known import Known
from bayes_eou.model.copies import rebuilt
from bayes_eou.model.measured import aligned, overlap
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.support.errors import EOUError

EXPLAINED = "chandler_explained_share"
# The first is the shortest record that the wobble accepts. The second is in mas, and is about the
# usual amplitude of the Chandler wobble.
_FEWEST_YEARS, _START = 3, "Normal(0, 150)"


class Excited(NamedTuple):
    """One model on one span, ``known`` with the excitation and ``unknown`` without."""

    known: Fit
    unknown: Fit

    def explained(self) -> pd.DataFrame:
        """The share by which the white forcing's variance falls, as a row of a summary."""
        left, whole = (fit.samples["chandler_A2"].to_numpy() for fit in self)
        # Both fits have one seed, so their draws are paired in opposite orders.
        return sizes_table({EXPLAINED: Label(EXPLAINED)}, {EXPLAINED: 1 - left / whole[::-1]}, 0.95)


def excitation_model(excitation: Series | None) -> Model:
    model = read_model("wobble-excitation")
    if excitation is None:
        return model
    known, (chandler, *others) = Known("fluids", excitation), components_of(model)
    chandler = dataclasses.replace(chandler, driven_by=(*chandler.driven_by, "fluids"))
    driver = dataclasses.replace(components_of(known)[0], added=False)
    model = rebuilt(model, [chandler, driver, *others], settings_of(known))
    return model.replace(chandler_start_x=_START, chandler_start_y=_START)


def covered_span(series: Series, excitation: Series) -> Series:
    if not series.t[0] > 1000:
        raise EOUError("--excitation needs a record with dates; give dates or decimal years.")
    first, last = max(series.t[0], excitation.t[0]), min(series.t[-1], excitation.t[-1])
    if round(last - first, 1) < _FEWEST_YEARS:
        raise EOUError(
            f"The excitation spans {excitation.t[0]:.1f} to {excitation.t[-1]:.1f} and the record "
            f"{series.t[0]:.1f} to {series.t[-1]:.1f}, but they must share {_FEWEST_YEARS} years; "
            "give more years of excitation."
        )
    return overlap(series, aligned(excitation_model(excitation), series))
