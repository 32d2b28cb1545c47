"""A shipped model that spans eras of measurement, cut down to those of one record."""

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.formats.model_files import read_model
from bayes_eou.model.changes.epochs import Epochs, EpochsChange
from bayes_eou.model.copies import rebuilt
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.model.schedule import changes_in

# Fewer rows could not tell an epoch's value, so they join the epoch beside them.
_FEWEST_ROWS = 5


def model_for(name: str, series: Series) -> Model:
    """Without the epochs that the record lacks, or the components that act only in those."""
    model = read_model(name)
    for _, component, change in changes_in(components_of(model)):
        if not isinstance(change, EpochsChange):
            continue
        breaks, key = np.array(change.stated, float), component.key(change.role)
        rows = np.bincount(np.searchsorted(breaks, series.t, side="right"), minlength=change.size)
        held = np.flatnonzero(rows >= min(_FEWEST_ROWS, int(rows.max())))
        values = [settings_of(model)[f"{key}_{epoch + 1}"] for epoch in held]
        if values == [0]:
            model = without(model, component.name)
        else:
            kept = Epochs(breaks[held[1:] - 1].tolist(), values) if len(held) > 1 else values[0]
            model = model.replace(**{key: kept})
    return model


def without(model: Model, *names: str) -> Model:
    return rebuilt(model, (each for each in components_of(model) if each.name not in names))
