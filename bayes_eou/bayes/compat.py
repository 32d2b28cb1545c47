"""What differs between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

import inspect
import warnings
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import pandas as pd
import xarray as xr


def _major(library: str) -> int:
    return int(metadata.version(library).partition(".")[0])


def for_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    if _major("arviz") >= 1:
        return xr.DataTree.from_dict(dict(groups))
    # It announces its successor as it is imported.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        import arviz

    return vars(arviz)["InferenceData"](**groups)


def group_of(result: Any, name: str) -> xr.Dataset | None:
    """From an InferenceData or a DataTree."""
    group = getattr(result, name, None)
    group = group.to_dataset() if isinstance(group, xr.DataTree) else group
    return group if isinstance(group, xr.Dataset) else None


def add_to_group(result: Any, name: str, variables: xr.Dataset) -> None:
    """In place, replacing variables of the same names."""
    if (held := group_of(result, name)) is not None:
        kept = {key: each for key, each in held.items() if key not in variables}
        variables = variables.assign(kept)
    if isinstance(result, xr.DataTree):
        result[name] = xr.DataTree(variables)
    elif held is None:
        result.add_groups({name: variables})
    else:
        setattr(result, name, variables)


def unrounded_comparison(estimates: Mapping[str, Any]) -> pd.DataFrame:
    from arviz_stats import compare

    rounds = "round_to" in inspect.signature(compare).parameters
    # ArviZ 0.8 calls pandas in ways that pandas is retiring.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return pd.DataFrame(compare(dict(estimates), **({"round_to": "none"} if rounds else {})))


def nutpie_arguments(cores: int | None) -> dict[str, Any]:
    """For ``pm.sample``."""
    if _major("pymc") >= 6:
        return {"nuts_sampler": "nutpie", "cores": cores}
    return {"nuts_sampler": "nutpie", "nuts_sampler_kwargs": {"cores": cores}}


def with_old_gradient_name(op: Any) -> Any:
    """A class decorator. PyTensor 2 knows ``pullback`` as ``L_op``."""
    if _major("pytensor") < 3:
        op.L_op = op.pullback
    return op
