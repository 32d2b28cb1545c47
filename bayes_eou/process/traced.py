"""NumPy formulas run on PyTensor's variables, so that none is written a second time."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.lib.mixins import NDArrayOperatorsMixin


class _Traced(NDArrayOperatorsMixin):
    """A variable that NumPy's functions accept.

    A complex one is two real variables, since PyTensor cannot differentiate complex numbers.
    """

    def __init__(self, real: Any, imag: Any = None) -> None:
        self.tensor, self._imag = real, imag

    @property
    def real(self) -> Any:
        return _Traced(self.tensor)

    @property
    def imag(self) -> Any:
        return 0.0 if self._imag is None else _Traced(self._imag)

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any) -> Any:
        parts = [_parts(each) for each in arguments]
        if all(imag is None for _, imag in parts):
            name = _RENAMED.get(ufunc.__name__, ufunc.__name__)
            function = _COMPOSED.get(name) or getattr(pt, name)
            return _Traced(function(*(real for real, _ in parts)))
        pairs = [(real, _number(0.0) if imag is None else imag) for real, imag in parts]
        match ufunc.__name__, *pairs:
            case "add", (a, b), (c, d):
                return _Traced(a + c, b + d)
            case "subtract", (a, b), (c, d):
                return _Traced(a - c, b - d)
            case "multiply", (a, b), (c, d):
                return _Traced(a * c - b * d, a * d + b * c)
            case "divide", (a, b), (c, _) if parts[1][1] is None:
                return _Traced(a / c, b / c)
            case "absolute", (a, b):
                return _Traced(pt.sqrt(a**2 + b**2))
            case "exp", (a, b):
                return _Traced(pt.exp(a) * pt.cos(b), pt.exp(a) * pt.sin(b))
        return NotImplemented

    def __array_function__(self, function: Any, types: Any, arguments: Any, named: Any) -> Any:
        if function is np.angle:
            return np.arctan2(self.imag, self.real)
        if function is np.full_like:
            return _Traced(pt.full_like(*map(tensor_of, arguments)))
        if function is np.where and isinstance(arguments[0], np.bool_):
            # The other branch stays out of the graph, where it could make a gradient NaN.
            return arguments[1] if arguments[0] else arguments[2]
        if function is np.where:
            return _Traced(pt.switch(*map(tensor_of, arguments)))
        return NotImplemented


_RENAMED = {
    "subtract": "sub",
    "multiply": "mul",
    "divide": "true_div",
    "negative": "neg",
    "absolute": "abs",
    "equal": "eq",
    "greater": "gt",
    "less_equal": "le",
}
_COMPOSED: dict[str, Any] = {
    "hypot": lambda x, y: pt.sqrt(x**2 + y**2),
    "log_expit": lambda x: -pt.softplus(-x),
    "logit": lambda x: pt.log(x) - pt.log1p(-x),
}


def _number(value: Any) -> Any:
    return pt.constant(value, dtype="bool" if np.asarray(value).dtype == bool else "float64")


def _parts(value: Any) -> tuple[Any, Any]:
    if isinstance(value, _Traced):
        return value.tensor, value._imag
    return _number(np.real(value)), _number(np.imag(value)) if np.iscomplexobj(value) else None


def traced(variable: Any) -> Any:
    """Typed as anything, since it stands wherever a formula takes an array."""
    return variable if isinstance(variable, _Traced) else _Traced(variable.astype("float64"))


def tensor_of(value: Any) -> Any:
    """The variable behind a result, which may have turned out to be a number."""
    real, imag = _parts(value)
    return real if imag is None else pt.complex(real, imag)
