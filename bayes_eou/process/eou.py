"""One elliptical Ornstein-Uhlenbeck process, or an array of them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_eou.process import geometry, paths
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError, whole_number
from bayes_eou.support.limits import MAX_ALIASES

Seed = int | np.random.Generator | None


class WidelyLinearAR1(NamedTuple):
    """z[t] = direct z[t-1] + conjugate z*[t-1] + e[t], with E|e|^2 and E e^2 as given."""

    direct: Complexes
    conjugate: Complexes
    variance: Floats
    pseudo_variance: Complexes


class Process:
    """A circular process, stretched by 1/rho and rho along its axes and turned by psi.

    Parameters may be arrays, such as posterior draws. They broadcast against each other and
    against the frequencies or lags asked for. ``beta`` is in radians per unit of time, and
    positive when x + iy turns anticlockwise.

    They may also be PyMC variables. Each quantity is then a variable too, for ``pm.Deterministic``,
    for a prior, or for ``potential``.
    """

    def __new__(
        cls, alpha: Any = None, beta: Any = None, rho: Any = 1.0, psi: Any = 0.0, A2: Any = 1.0
    ) -> Any:
        process = super().__new__(cls)
        if not any(map(_is_symbol, (alpha, beta, rho, psi, A2))):
            return process
        # PyTensor takes seconds to import.
        from bayes_eou.process.symbolic import SymbolicProcess

        cls.__init__(process, alpha, beta, rho, psi, A2)
        return SymbolicProcess(process)

    def __init__(
        self,
        alpha: ArrayLike,
        beta: ArrayLike,
        rho: ArrayLike = 1.0,
        psi: ArrayLike = 0.0,
        A2: ArrayLike = 1.0,
    ) -> None:
        self.alpha, self.beta, self.rho, self.psi, self.A2 = _parameters(
            alpha=alpha, beta=beta, rho=rho, psi=psi, A2=A2
        )
        _require(self.alpha > 0, "alpha > 0", self.alpha)
        _require((self.rho > 0) & (self.rho <= 1), "0 < rho <= 1", self.rho)
        _require(self.A2 > 0, "A2 > 0", self.A2)

    @classmethod
    def from_sde(
        cls,
        alpha1: ArrayLike,
        beta1: ArrayLike,
        alpha2: ArrayLike,
        beta2: ArrayLike,
        sigma2: ArrayLike,
    ) -> "Process":
        """From dz = (-alpha1 + i beta1) z dt + (-alpha2 + i beta2) z* dt + dW."""
        a1, b1, a2, b2, variance = _parameters(
            alpha1=alpha1, beta1=beta1, alpha2=alpha2, beta2=beta2, sigma2=sigma2
        )
        coupling = np.hypot(a2, b2)
        _require(a1 > 0, "alpha1 > 0", a1)
        _require(variance > 0, "sigma2 > 0", variance)
        _require(
            (np.abs(b1) > coupling) | (coupling == 0), "|beta1| > sqrt(alpha2^2 + beta2^2)", b1
        )
        tanh_s = coupling / np.where(coupling == 0, 1.0, np.abs(b1))
        sech_s = np.sqrt((1 - tanh_s) * (1 + tanh_s))
        psi = np.where(coupling == 0, 0.0, np.arctan2(-b1 * a2, -b1 * b2) / 2)
        return cls(a1, b1 * sech_s, np.exp(-np.arctanh(tanh_s) / 2), psi, variance * sech_s)

    def __repr__(self) -> str:
        values = (f"{name}={getattr(self, name)}" for name in ("alpha", "beta", "rho", "psi", "A2"))
        return f"Process({', '.join(values)})"

    @property
    def _cosh(self) -> Floats:
        return np.cosh(geometry.stretch(self.rho))

    @property
    def _shape(self) -> Complexes:
        return geometry.shape(self.rho, self.psi)

    @property
    def alpha1(self) -> Floats:
        return self.alpha

    @property
    def beta1(self) -> Floats:
        return self.beta * self._cosh

    @property
    def alpha2(self) -> Floats:
        return 0.0 - self.beta * self._shape.imag

    @property
    def beta2(self) -> Floats:
        return 0.0 - self.beta * self._shape.real

    @property
    def sigma2(self) -> Floats:
        return self.A2 * self._cosh

    @property
    def r(self) -> Complexes:
        """The pseudo-variance of dW per unit of time."""
        return self.A2 * self._shape

    @property
    def eccentricity(self) -> Floats:
        return np.sqrt(-np.expm1(-2 * geometry.stretch(self.rho)))

    @property
    def period(self) -> Floats:
        """2 pi / |beta|, infinite when nothing turns."""
        with np.errstate(divide="ignore"):
            return 2 * np.pi / np.abs(self.beta)

    @property
    def Q(self) -> Floats:
        """The quality factor, |beta| / (2 alpha)."""
        return np.abs(self.beta) / (2 * self.alpha)

    def spectrum(
        self, omega: ArrayLike, dt: float | None = None, aliasing: bool | int = True
    ) -> Floats:
        """S(omega), at radians per unit of time; its integral over 2 pi is E|z|^2.

        Without ``dt`` it is the continuous process's. With it, ``aliasing`` is True for every
        alias, False for none, or K for that many on each side.
        """
        along, against = self._circular_spectra(omega, dt, aliasing)
        minor = np.sinh(geometry.stretch(self.rho) / 2) ** 2
        return (1 + minor) * along + minor * against

    def complementary_spectrum(
        self, omega: ArrayLike, dt: float | None = None, aliasing: bool | int = True
    ) -> Complexes:
        """R(omega), with the arguments of ``spectrum``."""
        along, against = self._circular_spectra(omega, dt, aliasing)
        return self._shape * (along + against) / 2

    def autocovariance(self, lag: ArrayLike) -> Complexes:
        """E z(t + lag) z*(t)."""
        circular = self._circular_covariance(lag)
        return self._cosh * circular.real + 1j * circular.imag

    def complementary_covariance(self, lag: ArrayLike) -> Complexes:
        """E z(t + lag) z(t)."""
        return self._shape * self._circular_covariance(lag).real

    def ar1(self, dt: float) -> WidelyLinearAR1:
        """The autoregression that samples taken every ``dt`` obey exactly."""
        _check_step(dt)
        decay = np.exp(-self.alpha * dt)
        sine = decay * np.sin(self.beta * dt)
        innovation = self._innovation_variance(dt)
        return WidelyLinearAR1(
            direct=decay * np.cos(self.beta * dt) + 1j * self._cosh * sine,
            conjugate=-1j * self._shape * sine,
            variance=innovation * self._cosh,
            pseudo_variance=innovation * self._shape,
        )

    def simulate(self, t: ArrayLike, seed: Seed = None) -> Complexes:
        """An exact stationary path at any increasing times."""
        times = self._path_times(t)
        circle = paths.circular_path(
            float(self.alpha), float(self.beta), times, np.random.default_rng(seed)
        )
        x, y = circle.real / self.rho, circle.imag * self.rho
        return np.sqrt(self.A2 / (2 * self.alpha)) * np.exp(1j * self.psi) * (x + 1j * y)

    def euler_maruyama(self, t: ArrayLike, step: float, seed: Seed = None) -> Complexes:
        """A path of the complex SDE from z = 0, as a check on ``simulate``.

        The scheme weakens the damping by about ``step * beta**2 / 2``.
        """
        times = self._path_times(t)
        _check_step(step)
        largest = float(2 * self.alpha / (self.alpha**2 + self.beta**2))
        if step >= largest:
            raise EOUError(f"Euler-Maruyama is unstable here; use a step well under {largest:.3g}.")
        return paths.euler_maruyama(
            complex(-self.alpha1, self.beta1),
            complex(-self.alpha2, self.beta2),
            float(self.sigma2),
            complex(self.r),
            times,
            step,
            np.random.default_rng(seed),
        )

    def _path_times(self, t: ArrayLike) -> Floats:
        if self.alpha.ndim:
            raise EOUError("A path needs single numbers as parameters; simulate each draw in turn.")
        (times,) = _finite(t=t)
        if times.ndim != 1 or not times.size or np.any(np.diff(times) <= 0):
            raise EOUError("t must be a vector of increasing times, such as np.arange(1000.0).")
        return times

    def _innovation_variance(self, dt: float) -> Floats:
        return -self.A2 * np.expm1(-2 * self.alpha * dt) / (2 * self.alpha)

    def _circular_covariance(self, lag: ArrayLike) -> Complexes:
        tau = np.asarray(lag, dtype=float)
        return self.A2 / (2 * self.alpha) * np.exp(-self.alpha * np.abs(tau) + 1j * self.beta * tau)

    def _circular_spectra(
        self, omega: ArrayLike, dt: float | None, aliasing: bool | int
    ) -> tuple[Floats, Floats]:
        aliases = alias_count(aliasing)
        if dt is not None:
            _check_step(dt)

        def peak(offset: Floats) -> Floats:
            if dt is None:
                return self.A2 / (self.alpha**2 + offset**2)
            if aliases is None:
                distance = np.expm1(-self.alpha * dt) ** 2
                distance = distance + 4 * np.exp(-self.alpha * dt) * np.sin(offset * dt / 2) ** 2
                return dt * self._innovation_variance(dt) / distance
            shifts = 2 * np.pi / dt * np.arange(-aliases, aliases + 1)
            return self.A2 * sum(1 / (self.alpha**2 + (offset + shift) ** 2) for shift in shifts)

        frequency = np.asarray(omega, dtype=float)
        return peak(frequency - self.beta), peak(frequency + self.beta)


def alias_count(aliasing: bool | int) -> int | None:
    """Aliases on each side, or None for all of them."""
    if isinstance(aliasing, bool | np.bool_):
        return None if aliasing else 0
    return whole_number("aliasing, unless True or False,", aliasing, 0, MAX_ALIASES)


def _check_step(dt: float) -> None:
    if not 0 < dt < np.inf:
        raise EOUError(f"The time step must be a positive number, not {dt!r}.")


def unchecked(alpha: Any, beta: Any, rho: Any, psi: Any) -> Process:
    """For the formulas of its derived quantities, which then run on symbols too."""
    process = object.__new__(Process)
    vars(process).update(alpha=alpha, beta=beta, rho=rho, psi=psi, A2=1.0)
    return process


def _is_symbol(value: Any) -> bool:
    return type(value).__module__.startswith(("pytensor.", "bayes_eou.process.traced"))


def _parameters(**values: Any) -> tuple[Floats, ...]:
    if not any(map(_is_symbol, values.values())):
        return _finite(**values)
    from bayes_eou.process.traced import traced

    return tuple(
        traced(value) if _is_symbol(value) else _finite(**{name: value})[0]
        for name, value in values.items()
    )


def _finite(**values: ArrayLike) -> tuple[Floats, ...]:
    arrays = [np.asarray(value, dtype=float) for value in values.values()]
    for name, array in zip(values, arrays, strict=True):
        if not np.isfinite(array).all():
            raise EOUError(f"{name} must be finite, but holds NaN or infinity.")
    return tuple(np.broadcast_arrays(*arrays))


def _require(holds: np.ndarray, condition: str, values: Floats) -> None:
    """A variable is not checked: the likelihood gives it density zero where it is out of range."""
    if not _is_symbol(holds) and not holds.all():
        raise EOUError(
            f"A stationary elliptical process needs {condition}, but {values[~holds].flat[0]:g} "
            "breaks that; change the value."
        )
