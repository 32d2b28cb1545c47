"""A process whose parameters are PyMC variables."""

from typing import Any

from bayes_eou.process.traced import tensor_of
from bayes_eou.support.errors import EOUError

_PATHS = ("simulate", "euler_maruyama")


class SymbolicProcess:
    """What ``Process`` gives for variables: its own formulas, with each result as a variable."""

    def __init__(self, formulas: Any) -> None:
        self._formulas = formulas

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self._formulas, name)
        if not callable(found):
            return tensor_of(found)

        def method(*arguments: Any, **named: Any) -> Any:
            if name in _PATHS:
                raise EOUError(
                    "A path needs numbers as parameters, not PyMC variables; simulate each draw in "
                    "turn, or use eou.observe with pm.sample_prior_predictive."
                )
            result = found(*arguments, **named)
            if isinstance(result, tuple):
                return type(result)(*map(tensor_of, result))
            return tensor_of(result)

        return method

    def __dir__(self) -> list[str]:
        return [name for name in dir(self._formulas) if not name.startswith("_")]

    def __repr__(self) -> str:
        return "Process of PyMC variables"
