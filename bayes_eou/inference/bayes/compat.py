"""What differs between ArviZ 0.23 and ArviZ 1."""

import inspect
import warnings
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import pandas as pd
import xarray as xr


def major(library: str) -> int:
    return int(metadata.version(library).partition(".")[0])


def for_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    if major("arviz") >= 1:
        return xr.DataTree.from_dict(dict(groups))
    # It announces its successor as it is imported.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        import arviz

    return vars(arviz)["InferenceData"](**groups)


def unrounded_comparison(estimates: Mapping[str, Any]) -> pd.DataFrame:
    from arviz_stats import compare

    rounds = "round_to" in inspect.signature(compare).parameters
    # ArviZ 0.8 calls pandas in ways that pandas is retiring.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return pd.DataFrame(compare(dict(estimates), **({"round_to": "none"} if rounds else {})))
