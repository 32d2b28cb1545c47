"""What every likelihood provides."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood.precision import CheckedProgram, ScreenProgram, sampling_of
from bayes_eou.model.band import Band
from bayes_eou.model.forcing import forcing_means
from bayes_eou.model.model import Model
from bayes_eou.model.roles import Values
from bayes_eou.model.structure import mean_functions, outline, structure_of
from bayes_eou.model.survey import midpoint
from bayes_eou.support.arrays import Complexes, Floats


@dataclass(frozen=True)
class Method:
    """A likelihood's name, the band that it uses (after mirroring), and its aliasing."""

    likelihood: str
    band: Band
    aliasing: bool | int
    by_default: bool = field(default=False, compare=False)

    @property
    def may_become_a_filter(self) -> bool:
        """Whether "kalman" sees the same data, and nobody asked for another likelihood."""
        return self.by_default and self.band is None


class Coefficients(NamedTuple):
    """Pairs (J(+k), conj J(-k)) at angular frequencies ``omega``."""

    omega: Floats
    pairs: Complexes


class Replicate(NamedTuple):
    """Data for the kernel, valid until the next are drawn, and any coefficients behind them."""

    data: Floats
    coefficients: Coefficients | None = None


class Periodogram(NamedTuple):
    """The band's coefficients by rising frequency: |J|^2, and its mean for each draw."""

    frequency: Floats
    power: Floats
    expected: Floats


class Likelihood:
    """The density of one series under models of one structure.

    The attributes in capitals say what kind it is, so that no other code needs its name.
    """

    NAME: ClassVar[str]
    # It takes any times, gaps, known errors, outliers and changes, and estimates an offset.
    IN_TIME: ClassVar[bool] = False
    # It is the Gaussian density itself, however few damping times the record holds.
    IS_EXACT: ClassVar[bool] = False
    # It can leave out aliases, or count some of them.
    COUNTS_ALIASES: ClassVar[bool] = False
    # It uses the covariance of opposite frequencies, which holds an ellipse's orientation.
    SEES_ORIENTATION: ClassVar[bool] = True
    # It has pointwise terms.
    HAS_TERMS: ClassVar[bool] = True
    # Past this ``precision.dynamic_range``, it can be wrong in a way that no probe shows.
    WIDEST_RANGE: ClassVar[float] = np.inf

    def __init__(
        self,
        series: Series,
        model: Model,
        method: Method,
        *,
        keep_zero: bool,
        centre: float | None = None,
    ) -> None:
        """``centre`` is the time of a trend's offset, if that is not the series's midpoint."""
        self._centre = midpoint(series.t) if centre is None else centre
        self.series, self.model, self.method = series, model, method
        self._structure, self._keep_zero = structure_of(model), keep_zero
        # By (function of the mean, row), what ``coupling`` takes from each. It is set before use.
        self.imitated: Floats = np.zeros((0, len(series)))

    def __getstate__(self) -> dict[str, Any]:
        """Without what it has packed, which another process makes for itself."""
        kind = type(self)
        kept = (
            name for name in vars(self) if not isinstance(getattr(kind, name, 0), cached_property)
        )
        return {name: vars(self)[name] for name in kept}

    @classmethod
    def check_series(cls, series: Series) -> None:
        """Raise an error for a series that it cannot take."""

    @cached_property
    def kernel(self) -> Kernel:
        raise NotImplementedError

    @property
    def observations(self) -> int:
        """How many real numbers it sees."""
        raise NotImplementedError

    @property
    def term_count(self) -> int:
        raise NotImplementedError

    @property
    def selection(self) -> bytes:
        """Equal for two likelihoods of one series when their terms are of the same numbers."""
        raise NotImplementedError

    def terms(self, thetas: Floats) -> Floats:
        """(draw, term): the log density of each part of the data, given all the others."""
        raise NotImplementedError

    @property
    def term_labels(self) -> dict[str, np.ndarray]:
        """What each term is of, such as its frequency."""
        raise NotImplementedError

    @property
    def factor_count(self) -> int:
        return self.term_count

    def factors(self, theta: Floats, xy: Floats) -> Floats:
        """For these values at the series's times: log densities that add up to the likelihood.

        Each is that of one part of the data, given the parts before it.
        """
        raise NotImplementedError

    def data_for(self, xy: Floats) -> Floats:
        """The kernel's data for other values at the series's times."""
        raise NotImplementedError

    def evaluate_at(self, theta: Floats, xy: Floats) -> tuple[float, Floats, Floats]:
        """For other values at the series's times: the value, and its gradients by both."""
        raise NotImplementedError

    def completed(self, z: Complexes) -> Complexes:
        """A simulated series, with whatever this likelihood leaves out taken from the data."""
        return z

    def residuals(self, thetas: Floats) -> Floats:
        """(draw, row, 2): independent standard normals if the model is right, NaN where absent."""
        raise NotImplementedError

    def residual_table(self, residuals: Floats) -> pd.DataFrame:
        """One draw's, with labels."""
        raise NotImplementedError

    def residual_spectrum(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Frequencies, and for each draw powers that are exponential with mean 1, or NaN."""
        raise NotImplementedError

    def replicates(
        self, values: Values, rng: np.random.Generator, count: int
    ) -> Iterator[Replicate]:
        """The data of series simulated from these values."""
        raise NotImplementedError

    @property
    def uses_only_power(self) -> bool:
        """Whether the phases of the Fourier coefficients play no part, apart from the mean's."""
        return False

    def resampled(
        self, values: Values, rng: np.random.Generator, count: int, *, smoothed: bool
    ) -> Iterator[Replicate]:
        """If it uses only power: each ordinate of the periodogram times an exponential."""
        raise NotImplementedError

    def coefficients(self, values: Values, given: Coefficients | None = None) -> Coefficients:
        """Unless it is in time: the series's or a replicate's, less the mean of these values."""
        raise NotImplementedError

    def periodogram(self, thetas: Floats) -> Periodogram:
        """Unless it is in time: after the draws' median mean."""
        raise NotImplementedError

    @property
    def replicate_size(self) -> int:
        """Roughly how many numbers it takes to draw and fit one replicate."""
        return len(self.kernel.data)

    @property
    def template(self) -> Series:
        """The series, with only the errors that this likelihood uses."""
        return self.series

    def check_precision(self, theta: Floats) -> None:
        """Raise an error if rounding spoils the value here."""

    def checked(self, xy: Floats) -> Kernel:
        """The kernel for other values, which is minus infinity where rounding spoils it.

        It is for a sampler that cannot be stopped with an error. ``fit`` has ``check_precision``.
        """
        program = CheckedProgram(self._structure, self.kernel.program, self.WIDEST_RANGE)
        return program.for_data(self.data_for(xy), sampling_of(self.template))

    def checked_at(self, theta: Floats, xy: Floats) -> tuple[float, Floats, Floats]:
        """``evaluate_at``, likewise."""
        found = self.evaluate_at(theta, xy)
        if self._is_spoiled(found[0], theta, xy):
            return -np.inf, np.zeros_like(theta), np.zeros_like(xy)
        return found

    def checked_factors(self, theta: Floats, xy: Floats) -> Floats:
        """``factors``, likewise."""
        with suppress(np.linalg.LinAlgError):
            factors = self.factors(theta, xy)
            if not self._is_spoiled(factors.sum(), theta, xy):
                return factors
        return np.full(self.factor_count, -np.inf)

    def _is_spoiled(self, value: float, theta: Floats, xy: Floats) -> bool:
        """Whether ``checked`` disowns a value that was found in another way."""
        if self._screen.outputs(theta).ordinary[0]:
            return False
        right = self.checked(xy).evaluate(theta)[0][0]
        return not math.isclose(value, right, rel_tol=1e-7, abs_tol=0.03)

    @cached_property
    def _screen(self) -> Kernel:
        return ScreenProgram(self._structure).bind(**sampling_of(self.template))

    @property
    def _is_forced(self) -> bool:
        return outline(self._structure).is_forced

    def _columns(self, t: Floats) -> list[Floats]:
        """As ``column_count`` counts them."""
        inputs = forcing_means(self.model, t) if self._is_forced else {}
        functions = list(mean_functions(self.model, t, self._centre).values())
        for place, part in enumerate(self.imitated):
            functions[place] = functions[place] - np.interp(t, self.series.t, part)
        return [*functions, *inputs.values()]
