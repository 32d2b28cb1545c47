"""Bayesian inference for the elliptical Ornstein-Uhlenbeck process."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bayes_eou.data import datasets as datasets
    from bayes_eou.data.read import read as read
    from bayes_eou.data.series import Series as Series
    from bayes_eou.support.errors import EOUError as EOUError
    from bayes_eou.support.errors import EOUWarning as EOUWarning

# Names load on first use, because PyMC, numba and pandas take seconds to import.
_HOME_OF = {
    "EOUError": "support.errors",
    "EOUWarning": "support.errors",
    "Series": "data.series",
    "read": "data.read",
}
_MODULES = {"datasets": "data.datasets"}

__all__ = sorted([*_HOME_OF, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{_MODULES[name]}")
    if name in _HOME_OF:
        return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
