"""The likelihood inside a user's own PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_eou.bayes.op import KernelOp
from bayes_eou.components.eou import EOU
from bayes_eou.components.noise import Noise
from bayes_eou.components.trend import Trend
from bayes_eou.data.series import Series
from bayes_eou.likelihood.likelihoods import as_series, choose_method, likelihood_for
from bayes_eou.model.band import Band, in_band
from bayes_eou.model.component import Domain, Values
from bayes_eou.model.model import Model, parts_of, shapes_of
from bayes_eou.model.settings import as_pair
from bayes_eou.support.errors import EOUError, notice


def potential(
    series: Series,
    *,
    alpha: Any,
    beta: Any,
    rho: Any = 1.0,
    psi: Any = 0.0,
    A2: Any,
    noise_sd: Any = None,
    offset: Any = None,
    slope: Any = None,
    likelihood: str | None = None,
    band: Any = None,
    aliasing: bool | int = True,
    name: str | None = None,
) -> Any:
    """Add the series's log likelihood to the enclosing ``pm.Model`` as a ``pm.Potential``.

    Each of ``alpha`` to ``A2`` is a number or a PyMC variable; for several components, a list
    or a vector with one entry each. ``offset`` and ``slope`` are (x, y) pairs, as in ``Trend``.
    The value equals ``loglik``, so without ``offset`` the mean is taken to be zero. Values that
    are not stationary have density zero.
    """
    series, context = as_series(series), pm.Model.get_context(error_if_none=False)
    if context is None:
        raise EOUError("Call eou.potential inside `with pm.Model():`.")
    components = _components({"alpha": alpha, "beta": beta, "rho": rho, "psi": psi, "A2": A2})
    outline, values = _outline(components, noise_sd, offset, slope)
    method = choose_method(series, outline, likelihood, band, aliasing)
    kernel = likelihood_for(series, outline, method, keep_zero=True).kernel
    if offset is None:
        _notice_a_mean(series, method.band)
    theta, valid = _theta(outline, values)
    value = KernelOp(kernel.program)(theta, pt.constant(kernel.data, dtype="float64"))[0]
    return pm.Potential(name or _unused_name(context), pt.switch(valid, value, -np.inf))


def _theta(model: Model, given: Values) -> tuple[Any, Any]:
    """``theta_of`` for PyMC's variables, and whether they are in their ranges."""
    values, valid = {}, []
    for part in parts_of(model):
        for role, key in zip(part.roles, part.keys, strict=True):
            variable = isinstance(given[key], pt.TensorVariable)
            values[key] = (
                given[key].astype("float64")
                if variable
                else pt.constant(given[key], dtype="float64")
            )
            domain = part.ROLES[role].domain
            if variable and not part.RANK and part.ROLES[role].is_scale:
                valid.append(values[key] > 0)
            elif domain is Domain.RHO:
                valid += [values[key] > 0, values[key] <= 1]
    for rho, psi in shapes_of(model):
        size, angle = pt.sinh(-2 * pt.log(values[rho])), 2 * values[psi]
        values[rho], values[psi] = size * pt.cos(angle), size * pt.sin(angle)
    return pt.stack(list(values.values())), pt.all(pt.stack(valid))


def _entries(role: str, given: Any) -> list[Any]:
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        entries = list(given)
    elif getattr(given, "ndim", 0) == 1:
        entries = [given[index] for index in range(int(given.shape[0].eval()))]
    else:
        entries = [given]
    if any(isinstance(entry, str) or getattr(entry, "ndim", 0) for entry in entries):
        raise EOUError(f"{role} must be a number, a PyMC variable, or a list or vector of them.")
    return entries


def _components(parameters: dict[str, Any]) -> list[dict[str, Any]]:
    columns = {role: _entries(role, given) for role, given in parameters.items()}
    count = max(map(len, columns.values()))
    for role, entries in columns.items():
        if len(entries) not in (1, count):
            raise EOUError(f"{role} has {len(entries)} entries; give one, or one each for {count}.")
    return [{role: each[i % len(each)] for role, each in columns.items()} for i in range(count)]


def _pair(role: str, given: Any) -> list[Any]:
    if isinstance(given, complex):
        return [given.real, given.imag]
    entries = _entries(role, 0.0 if given is None else given)
    if len(entries) > 2:
        raise EOUError(f"{role} takes one value or an (x, y) pair, not {len(entries)} values.")
    return [entries[0], entries[-1]]


def _outline(
    components: list[dict[str, Any]], noise_sd: Any, offset: Any, slope: Any
) -> tuple[Model, dict[str, Any]]:
    """The same structure with the variables left free, and what each parameter was given."""

    def known(value: Any) -> Any:
        return None if isinstance(value, pt.TensorVariable) else value

    pieces: list[tuple[Model, dict[str, Any]]] = [
        (
            EOU(
                str(i + 1) if len(components) > 1 else "", **{r: known(v) for r, v in given.items()}
            ),
            given,
        )
        for i, given in enumerate(components)
    ]
    if noise_sd is not None:
        pieces.append((Noise(known(noise_sd)), {"sd": noise_sd}))
    if offset is not None or slope is not None:
        pairs = as_pair("offset", _pair("offset", offset)) | as_pair("slope", _pair("slope", slope))
        pieces.append((Trend(), pairs))
    values = {k: v for piece, given in pieces for k, v in parts_of(piece)[0].named(given).items()}
    return sum((piece for piece, _ in pieces[1:]), pieces[0][0]), values


def _notice_a_mean(series: Series, band: Band) -> None:
    if in_band(np.zeros(1), band)[0] and len(series) > 20:
        power = np.abs(np.fft.fft(np.nan_to_num(series.z - _mean(series)))[np.r_[-3:0, 1:4]]) ** 2
        if abs(len(series) * _mean(series)) ** 2 > 100 * power.mean():
            notice("The series's mean is far from the zero assumed; pass offset=, or subtract it.")


def _mean(series: Series) -> complex:
    return complex(*(np.nansum(series.xy, axis=0) / len(series)))


def _unused_name(context: Any) -> str:
    taken = {name.rpartition("::")[2] for name in context.named_vars}
    names = ("eou" if i == 1 else f"eou_{i}" for i in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)
