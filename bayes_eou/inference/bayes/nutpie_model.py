"""The compiled log posterior as a model that nutpie samples.

nutpie's public routes are a PyMC graph, which takes seconds to compile for each number of
parameters, and a Python function, which holds the interpreter's lock at every gradient. So this
file fills in nutpie's own record of a compiled model, and pyproject.toml bounds nutpie's version.
"""

import warnings
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayes_eou.engine.adapters import sampler_callbacks
from bayes_eou.support.arrays import Floats

POINT = "point"


def nutpie_model(packed: Floats, dimension: int) -> Any:
    """Chains start 1.5 units about the origin, so ``packed`` should hold a near-standard frame."""
    # ArviZ, which nutpie imports, remarks on its own coming changes.
    with warnings.catch_warnings(action="ignore"):
        from nutpie.compile_pymc import CompiledPyMCModel

    density, draw = sampler_callbacks()
    fields = dict.fromkeys(CompiledPyMCModel.__dataclass_fields__) | {
        "compiled_logp_func": SimpleNamespace(address=density),
        "compiled_expand_func": SimpleNamespace(address=draw),
        "initial_point_func": lambda seed: np.random.default_rng(seed).normal(0, 1.5, dimension),
        "user_data": packed,
        "shape_info": ([POINT], [slice(0, dimension)], [(dimension,)]),
        "n_expanded": dimension,
        "_n_dim": dimension,
    }
    return CompiledPyMCModel(**fields)
