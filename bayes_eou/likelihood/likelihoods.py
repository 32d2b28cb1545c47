"""The five likelihoods behind one interface: which kernel, with what data."""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.likelihood import fourier_data, fourier_kernel, kalman_kernel, lag_kernel, native
from bayes_eou.model.band import Band, as_band, mirrored
from bayes_eou.model.components import (
    NOISE,
    OFFSETS,
    SLOPES,
    Model,
    as_model,
    is_circular,
    options_of,
    oscillations_of,
    settings_of,
)
from bayes_eou.model.survey import midpoint
from bayes_eou.model.values import Values, fixed_values, process_of
from bayes_eou.process.eou import Process, alias_count
from bayes_eou.process.geometry import shape
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, notice, unknown

_FOURIER_FORMS = {
    "whittle": fourier_kernel.WHITTLE,
    "marginal": fourier_kernel.WHITTLE,
    "debiased": fourier_kernel.DEBIASED,
    "exact": fourier_kernel.EXACT,
}
LIKELIHOODS = (*_FOURIER_FORMS, "kalman")
# In log units.
_LARGEST_ROUNDING = 0.03


class Unset(enum.Enum):
    """A band left out, which differs from None (every frequency) when a model file has one."""

    BAND = "the model file's, or every frequency"


@dataclass(frozen=True)
class Method:
    """A likelihood, the band that it uses (after mirroring), and its aliasing."""

    likelihood: str
    band: Band
    aliasing: bool | int


@dataclass(frozen=True)
class Kernel:
    """A compiled likelihood by name, with its data."""

    name: str
    data: Floats

    def evaluate(self, theta: Floats, trace_size: int = 0) -> tuple[Floats, Floats, Floats]:
        return native.evaluate(kernel_function(self.name), theta, self.data, trace_size)


def kernel_function(name: str) -> Callable[..., float]:
    if name.startswith("kalman"):
        return kalman_kernel.kalman_kernel(int(name.removeprefix("kalman")))
    return {"fourier": fourier_kernel.fourier_kernel, "lag": lag_kernel.lag_kernel}[name]


def as_series(series: Any) -> Series:
    if not isinstance(series, Series):
        raise EOUError(
            f"Expected a Series, not a {type(series).__name__}; make one with "
            "eou.Series(z, dt=...) or eou.read(...)."
        )
    return series


def choose_method(
    series: Series, model: Model, likelihood: str | None, band: Any, aliasing: bool | int | None
) -> Method:
    """Settle and check what a call asked for, with the model file's choices as fallbacks."""
    options = options_of(model)
    if not oscillations_of(model):
        raise EOUError("The model has no oscillation; add eou.EOU() to it.")
    if likelihood == "kalman":
        if band is Unset.BAND and options.get("band") is not None:
            notice('"kalman" uses all frequencies, also those outside the model file\'s band.')
        options = {}
    elif likelihood in ("debiased", "exact"):
        options = {**options, "aliasing": True}
    band = as_band(options.get("band") if band is Unset.BAND else band)
    aliasing = options.get("aliasing", True) if aliasing is None else aliasing
    likelihood = options.get("likelihood") if likelihood is None else likelihood
    if likelihood is None:
        even = len(series) < 2 or (series.dt is not None and not series.missing)
        likelihood = "whittle" if even or band is not None else "kalman"
        if likelihood == "kalman":
            notice('The series is irregular or has missing values, so "kalman" is the likelihood.')
    if likelihood not in LIKELIHOODS:
        raise unknown("likelihood", likelihood, LIKELIHOODS)
    if alias_count(aliasing) is not None and likelihood not in ("whittle", "marginal"):
        raise EOUError(f'"{likelihood}" always counts every alias; leave aliasing out.')
    if likelihood == "kalman" and band is not None:
        raise EOUError('"kalman" uses all frequencies; leave the band out, or use "exact".')
    if likelihood != "kalman":
        fourier_data.regular_step(series, likelihood)
    elif series.missing:
        _notice_half_marked_gaps(series)
    band = mirrored(band) if _needs_pairs(model, likelihood) else band
    return Method(likelihood, band, np.asarray(aliasing).item())


def _notice_half_marked_gaps(series: Series) -> None:
    """NumPy stores ``z[rows] = np.nan`` as nan + 0j."""
    lacks_x, zero = np.isnan(series.z.real), series.z.imag == 0
    count = int(np.sum(lacks_x & zero))
    if count * len(series) > 3 * lacks_x.sum() * np.sum(zero & ~lacks_x):
        notice(
            f"In {count:,} rows x is missing and y is exactly 0, which counts as data. To mark "
            "both as missing, assign complex(np.nan, np.nan) and not np.nan."
        )


def _needs_pairs(model: Model, likelihood: str) -> bool:
    circular = all(is_circular(model, part) for part in oscillations_of(model))
    return likelihood != "marginal" and not circular


def build_kernel(
    series: Series, model: Model, method: Method, *, keep_zero: bool, by_rows: bool = False
) -> Kernel:
    """``by_rows`` forgoes the constant-time form, for callers that need each frequency."""
    components = len(oscillations_of(model))
    if method.likelihood == "kalman":
        return Kernel(f"kalman{components}", kalman_kernel.pack(series, midpoint(series.t)))
    dt = fourier_data.regular_step(series, method.likelihood)
    aliases = alias_count(method.aliasing)
    plain = method.likelihood == "whittle" and method.band is None and aliases is None
    alone = all(settings_of(model).get(key, 0) == 0 for key in (NOISE, *OFFSETS, *SLOPES))
    if plain and alone and components == 1 and not by_rows:
        return Kernel("lag", lag_kernel.pack(series.z, dt, keep_zero))
    fourier = fourier_data.select(
        series.z,
        dt,
        method.band,
        keep_zero=keep_zero,
        spectrum_only=method.likelihood == "marginal",
    )
    form, paired = _FOURIER_FORMS[method.likelihood], _needs_pairs(model, method.likelihood)
    return Kernel("fourier", fourier_kernel.pack(fourier, components, form, aliases, paired))


def check_precision(kernel: Kernel, method: Method, theta: Floats) -> None:
    """Under a peak that is both very tall and very narrow, the exact form's two parts cancel.

    What a change in the last digits of the parameters does to the value measures that loss.
    """
    if method.likelihood != "exact":
        return
    moves = theta * 1e-14 * np.random.default_rng(0).standard_normal((8, len(theta)))
    values, gradients, _ = kernel.evaluate(theta + moves)
    with np.errstate(all="ignore"):
        noise = np.ptp(values - moves @ gradients[0])
    if not noise <= max(_LARGEST_ROUNDING, -1e-9 * values[0]):
        raise EOUError(
            '"exact" loses its precision here, under an almost undamped peak far above the '
            'background; use likelihood="kalman", or a prior that keeps the damping or the noise '
            "away from zero."
        )


def theta_of(model: Model, values: Values) -> Floats:
    """The kernels' parameter vector, along the last axis."""
    return theta_from([process_of(part, values) for part in oscillations_of(model)], values)


def theta_from(processes: list[Process], values: Values) -> Floats:
    columns = []
    for process in processes:
        ellipse = shape(process.rho, process.psi)
        columns += [process.alpha, process.beta, ellipse.real, ellipse.imag, process.A2]
    columns += [values.get(NOISE, 0.0) ** 2, *(values.get(key, 0.0) for key in OFFSETS + SLOPES)]
    return np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=float)


def loglik(
    series: Series,
    model: Model,
    *,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
) -> float:
    """The log density, constants included, under a model with every parameter fixed.

    It is the density of the band's unitary DFT coefficients (of the values themselves under
    "kalman"), for a process whose mean is zero or the model's trend.
    """
    series, model = as_series(series), as_model(model)
    values = fixed_values(model, "loglik")
    method = choose_method(series, model, likelihood, band, aliasing)
    kernel = build_kernel(series, model, method, keep_zero=True)
    theta = theta_of(model, values)
    check_precision(kernel, method, theta)
    return float(kernel.evaluate(theta)[0][0])
