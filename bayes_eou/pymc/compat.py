"""What differs between PyMC 5 and PyMC 6, and between their results."""

from typing import Any

import xarray as xr

from bayes_eou.inference.bayes.compat import major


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


def nutpie_arguments(cores: int | None) -> dict[str, Any]:
    """For ``pm.sample``."""
    if major("pymc") >= 6:
        return {"nuts_sampler": "nutpie", "cores": cores}
    return {"nuts_sampler": "nutpie", "nuts_sampler_kwargs": {"cores": cores}}


def with_old_gradient_name(op: Any) -> Any:
    """A class decorator. PyTensor 2 knows ``pullback`` as ``L_op``."""
    if major("pytensor") < 3:
        op.L_op = op.pullback
    return op
