"""Settings that look as if they were typed in the wrong unit."""

import math

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.model.model import Model, settings_of
from bayes_eou.model.priors import External, Prior, Setting
from bayes_eou.model.queries import turning
from bayes_eou.model.roles import Values

# A record that holds less than half a cycle cannot tell the cycle from a trend.
_MOST_RECORDS = 2


def long_periods(model: Model, series: Series, found: Values) -> list[str]:
    """A sentence for each stated period far longer than the record, unless the fit overruled it.

    ``found`` has the estimate or the draws of each parameter.
    """
    span, unit, sentences = float(series.t[-1] - series.t[0]), f" {series.time_unit}".rstrip(), []
    for component in turning(model):
        for role, setting in component.own(settings_of(model)).items():
            if role not in ("period", "beta") or not (stated := _stated(setting)):
                continue
            sizes = np.abs([stated, np.median(np.abs(found[component.key(role)]))])
            periods = sizes if role == "period" else 2 * math.pi / sizes
            if periods.min() > _MOST_RECORDS * span:
                sentences.append(
                    f"{component.key(role)} is given a period of about {periods[0]:.4g}{unit}, "
                    f"but the record spans only {span:.4g}{unit}, so this is likely a slip of "
                    "units; state "
                    f"it in the series's unit of time{f' ({unit.strip()})' if unit else ''}."
                )
    return sentences


def _stated(setting: Setting) -> float:
    """The value that the user meant; 0 if there is none, or if it may have either sign."""
    if not isinstance(setting, Prior):
        return setting if isinstance(setting, float) else 0.0
    if setting.default or isinstance(setting, External):
        return 0.0
    low, median, high = setting.ppf([0.025, 0.5, 0.975])
    return float(median) if low * high > 0 else 0.0
