"""The compiled log posterior as a model that nutpie samples.

nutpie's public routes are a PyMC graph, which takes seconds to compile for each number of
parameters, and a Python function, which holds the interpreter's lock at every gradient. So this
file fills in nutpie's own record of a compiled model, and pyproject.toml bounds nutpie's version.
"""

import math
import warnings
from types import SimpleNamespace
from typing import Any

import numpy as np
from numba import carray, types

from bayes_eou.compiler import native
from bayes_eou.compiler.native import call
from bayes_eou.search.objective_kernel import ObjectiveProgram
from bayes_eou.support.arrays import Floats

POINT = "point"
_ARRAY = types.CPointer(types.float64)
_DENSITY = types.int64(types.uint64, _ARRAY, _ARRAY, _ARRAY, _ARRAY)
_DRAW = types.int64(types.uint64, types.uint64, _ARRAY, _ARRAY, _ARRAY)
# To nutpie, a positive status is a divergence and not an error.
_FINE, _NOT_FINITE = 0, 4


def _density(dimension: int, point_: Any, gradient_: Any, value_: Any, data_: Any) -> int:
    """``data_`` is the objective kernel's address, and then its packed data."""
    point, gradient = carray(point_, dimension), carray(gradient_, dimension)
    value = total = call(int(data_[0]), point, carray(data_, 2)[1:], gradient, point[:0])
    for slope in gradient:
        total += slope
    value_[0] = value
    return _FINE if math.isfinite(total) else _NOT_FINITE


def _draw(dimension: int, size: int, point_: Any, kept_: Any, data_: Any) -> int:
    for i in range(dimension):
        kept_[i] = point_[i]
    return _FINE


def nutpie_model(packed: Floats, dimension: int) -> Any:
    """Chains start 1.5 units about the origin, so ``packed`` should hold a near-standard frame."""
    # ArviZ, which nutpie imports, remarks on its own coming changes.
    with warnings.catch_warnings(action="ignore"):
        from nutpie.compile_pymc import CompiledPyMCModel

    fields = dict.fromkeys(CompiledPyMCModel.__dataclass_fields__) | {
        "compiled_logp_func": SimpleNamespace(address=native.address(_density, _DENSITY)),
        "compiled_expand_func": SimpleNamespace(address=native.address(_draw, _DRAW)),
        "initial_point_func": lambda seed: np.random.default_rng(seed).normal(0, 1.5, dimension),
        "user_data": np.r_[native.address_of(ObjectiveProgram()), packed],
        "shape_info": ([POINT], [slice(0, dimension)], [(dimension,)]),
        "n_expanded": dimension,
        "_n_dim": dimension,
    }
    return CompiledPyMCModel(**fields)
