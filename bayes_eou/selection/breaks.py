"""The exact row at which the noise changes, which a test of the residuals gives only roughly."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_eou.formats.model_files import with_changes
from bayes_eou.model.measured import over
from bayes_eou.selection.checks.reference import Reference, time_of

# In rows, on each side. A test misses by fewer wherever a row or two would matter.
_REACH = 12


def better_breaks(reference: Reference, noise: Mapping[str, Any]) -> dict[str, Any] | None:
    """The arguments of noise by epochs, with each break at its likeliest; None if they are."""
    table, problem = noise.get("sd"), reference.problem
    if not isinstance(table, dict) or table["kind"] != "epochs":
        return None
    series, breaks = problem.series, list(table["breaks"])

    def height(times: list[float]) -> float:
        if np.any(np.diff(times) <= 0):
            return -np.inf
        sd = with_changes({"sd": table | {"breaks": times}})["sd"]
        model = over(problem.model.replace(noise_sd=sd), series)
        return float(
            replace(problem, model=model).likelihood.kernel.evaluate(reference.theta)[0][0]
        )

    for index, row in enumerate(np.searchsorted(series.t, breaks)):
        rows = range(max(row - _REACH, 1), min(row + _REACH + 1, len(series)))
        trials = ([*breaks[:index], time_of(series, x), *breaks[index + 1 :]] for x in rows)
        breaks = max([breaks, *trials], key=height)
    return None if breaks == table["breaks"] else {**noise, "sd": table | {"breaks": breaks}}
