"""The integral of a likelihood over the coefficients of a model's harmonics.

It is the likelihood of the series less the best waves at an anchor, times a Gaussian integral about
those. docs/exact-likelihood.md has the derivation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from bayes_eou.data.series import Series
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood.band_kernel import angles
from bayes_eou.likelihood.coupling import Coupling, factors_of
from bayes_eou.likelihood.integral_kernel import IntegralProgram
from bayes_eou.likelihood.normal_equations import Equations, LeastSquares
from bayes_eou.model.harmonics import Harmonics, less, rough_coefficients, waves_of
from bayes_eou.model.model import Model
from bayes_eou.model.roles import Values
from bayes_eou.model.structure import has_outliers, structure_of, theta_of
from bayes_eou.support.arrays import Floats
from bayes_eou.support.blas import one_blas_thread
from bayes_eou.support.seeds import generator
from bayes_eou.support.sharing import shared

# A frequency stands out if the others predict it this badly only once in a hundred times. It then
# gains up to this many times the variance that it lacks, so that the prior hardly moves it.
_RARE, _ROOM = 0.01, 4.0
# One that stands out makes its neighbours seem to, and each round sorts some of that out. Which
# rows are outliers likewise depends on the waves.
_ROUNDS = 3
# In radians over the record, either side of a wave's frequency: about its spectral half-width.
_OFFSETS = np.array([-2.0, 2.0])
# These keep a determinant from rounding to 0.
_LEAST_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class Anchor:
    """Values near a mode. They serve other models of the same series too."""

    model: Model
    values: Values


class Conditional(NamedTuple):
    """Of the coefficients given the parameters. ``root`` is the lower factor of their precision.

    ``log_integral`` is what they add to the log likelihood of the series less the centre's waves.
    """

    mean: Floats
    root: Floats
    log_integral: float

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        normals = rng.standard_normal((len(self.root), count))
        moves = linalg.solve_triangular(self.root, normals, lower=True, trans="T")
        return np.asarray(self.mean + moves.T.reshape(count, *self.mean.shape))


class _Solution(NamedTuple):
    """``extra`` is the further variance of each frequency that stands out."""

    conditional: Conditional
    information: Floats
    cross: Floats
    precision: Floats
    extra: Floats

    @property
    def covariance(self) -> Floats:
        root = self.conditional.root
        return np.asarray(linalg.cho_solve((root, True), np.eye(len(root))))

    def marginal(self) -> tuple[Floats, Floats]:
        """The precision of the waves' least-squares estimate, and that times the estimate."""
        moved = linalg.cho_solve((self.conditional.root, True), self.information)
        return self.precision @ moved, self.precision @ self.conditional.mean.ravel()


class View(NamedTuple):
    """What the likelihood allows for: an unknown constant, and the series's stated errors."""

    free_level: bool
    errors: bool


class Integral:
    """Without an anchor the waves are only roughly fitted, and nothing is added for them."""

    def __init__(
        self, series: Series, component: Harmonics, anchor: Anchor | None, view: View
    ) -> None:
        self.series, self.component, self.anchor, self._view = series, component, anchor, view
        self.waves, self._duration = waves_of(component, series), float(np.ptp(series.t))

    @classmethod
    def of(
        cls, series: Series, component: Harmonics, anchor: Anchor | None, view: View
    ) -> "Integral":
        """A search's candidates share one."""
        key = "integral", series, component, anchor, anchor and view
        return shared(key, lambda: cls(series, component, anchor, view))

    @cached_property
    def rough(self) -> "Integral":
        return Integral.of(self.series, self.component, None, self._view)

    @cached_property
    def centre(self) -> Floats:
        if self.anchor is None:
            return rough_coefficients(self.component, self.series, self.waves)
        return self._solution.conditional.mean

    @cached_property
    def rest(self) -> Series:
        return less(self.series, self.waves, self.centre)

    @cached_property
    def drawn_rest(self) -> Series:
        """Less one draw of the waves, so that it lacks no power at their frequencies."""
        return less(self.series, self.waves, self.drawn(0)[0]) if self.anchor else self.rest

    def drawn(self, seed: int, count: int = 1) -> Floats:
        """Draws of the coefficients, given the anchor's values."""
        return self._solution.conditional.draws(generator(seed, 8), count)

    @cached_property
    def coupling(self) -> Coupling:
        """A function is the same in each channel, so its rates are their mean."""
        channels = self.series.channels
        if self.anchor is None:
            return Coupling((), np.zeros((0, self.waves.shape[1])), np.zeros((channels, 0)))
        model, cross = self.anchor.model, self._solution.cross
        rates = np.tensordot(self._solution.covariance, cross, 1)
        own = np.einsum("awaf->fw", rates.reshape(channels, self.waves.shape[1], *cross.shape[1:]))
        factors = factors_of(model, self.anchor.values)
        return Coupling(structure_of(model).functions, own / channels, factors)

    def least_squares(self, model: Model, rest: Series) -> LeastSquares:
        rest = rest if self._view.errors else Series(rest.z, t=rest.t)
        return LeastSquares(rest, model, self.waves, free_level=self._view.free_level)

    def prior(self, values: Values, extra: Floats | None = None) -> Floats:
        """The covariance between frequencies."""
        found = self.component.covariance(self.component.own(values))
        extra = self._solution.extra if extra is None else extra
        return found + np.diag(extra + _LEAST_SHARE * found.max())

    def conditional(self, equations: Equations, values: Values) -> Conditional:
        """From the equations of the ``rest``, at any values."""
        return _solved(equations, self.centre, self.prior(values))[0]

    @cached_property
    def _solution(self) -> _Solution:
        assert self.anchor is not None
        model, values = self.anchor.model, self.anchor.values
        about, extra = self.rough.centre, np.zeros(len(self.component.names))
        with one_blas_thread:
            for number in range(_ROUNDS + 1):
                if not number or has_outliers(model):
                    rest = less(self.series, self.waves, centre := about)
                    equations = self.least_squares(model, rest).equations(values)
                conditional, precision = _solved(equations, centre, self.prior(values, extra))
                found = _Solution(
                    conditional, equations.information, equations.cross, precision, extra
                )
                about, extra = conditional.mean, self._extra(found) if number < _ROUNDS else extra
                if not (extra.any() or has_outliers(model)):
                    break
        return found

    def _extra(self, solution: _Solution) -> Floats:
        """From how far each frequency is from what the prior and all the others make of it."""
        (precision, pull), count = solution.marginal(), len(solution.extra)
        free, parts = self.component.may_stand_out(self._duration), 2 * self.series.channels
        spread = np.linalg.pinv(_own_blocks(precision, count)[free])
        surprise = (spread @ pull.reshape(parts, count).T[free, :, None])[..., 0]
        spread -= solution.extra[free, None, None] * np.eye(parts)
        scores = np.einsum("ja,jab,jb->j", surprise, np.linalg.pinv(spread), surprise)
        limit, extra = special.chdtri(parts, _RARE), np.zeros(count)
        extra[free] = _ROOM * np.mean(surprise**2, axis=1) * (1 - limit / np.fmax(scores, limit))
        return extra

    @property
    def standing_out(self) -> list[str]:
        return [x for x, own in zip(self.component.names, self._solution.extra, strict=True) if own]

    @property
    def own_shares(self) -> Floats:
        """How much of a change in one frequency's coefficients shows in their own estimate."""
        resolution = np.diag(self._solution.covariance @ self._solution.information)
        return np.asarray(resolution.reshape(-1, len(self.component.names)).mean(axis=0))

    def kernel(self, model: Model) -> Kernel:
        """Nearly the ``log_integral``, about waves that follow the mean by the ``coupling``."""
        return self._bound(model, self._tables)

    def _bound(self, model: Model, tables: dict[str, Any]) -> Kernel:
        width = self.waves.shape[1]
        precision = self._solution.precision[:width, :width] if self.anchor else np.eye(width)
        terms = self.coupling.of(model).prior_terms(precision, self.centre)
        once = tables["once"] | {name: each[None] for name, each in terms.items()}
        return IntegralProgram(structure_of(model)).bind(**tables | {"once": once})

    @cached_property
    def _tables(self) -> dict[str, Any]:
        nothing = {"role": np.zeros((1, len(self.component.roles))), "rest": [1.0]}
        nothing |= dict.fromkeys(("rate", "anchor", "square"), np.zeros(1))
        tables = {"constant": 0.0, **self._nodes(), "axes": nothing}
        if self.anchor is None:
            return tables
        model, values, solution = self.anchor.model, self.anchor.values, self._solution
        with one_blas_thread:
            tables["nodes"]["share"] = np.repeat(self._shares(), len(_OFFSETS), 0) / len(_OFFSETS)
            tables["axes"] = self._axes(self.component.own(values))
        pull = solution.precision @ self.centre.ravel()
        exact = self.conditional(Equations(solution.information, pull, solution.cross), values)
        quick = self._bound(model, tables).evaluate(theta_of(model, values))[0][0]
        return tables | {"constant": exact.log_integral - quick}

    def _nodes(self) -> dict[str, Any]:
        series, step = self.series, float(np.median(np.diff(self.series.t)))
        omega = np.add.outer(2 * np.pi * self.component.frequencies, _OFFSETS / self._duration)
        sigma = series.sigma if self._view.errors else None
        variances = np.zeros((1, 2)) if sigma is None else sigma**2
        x, y = np.median(np.nan_to_num(variances), axis=0)[[0, series.channels - 1]]
        nodes = {
            "half": angles(omega.ravel() * step)["half"],
            "errors": np.tile([x + y, x + y, x - y, 0.0], (omega.size, 1)),
            "share": np.zeros((omega.size, 2)),
        }
        return {"once": {"length": [step]}, "nodes": nodes}

    def _shares(self) -> Floats:
        """Of the Fourier coefficients at each frequency and its opposite, what the waves take up.

        The waves are first made orthogonal with the least change, so that their shares add up.
        """
        sizes, axes = np.linalg.eigh(self._solution.information)
        root = axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T
        blocks = _own_blocks(root @ self._solution.covariance @ root, len(self.component.names))
        mean = np.trace(blocks, axis1=1, axis2=2) / blocks.shape[1]
        turning = (blocks[:, 0, 3] - blocks[:, 1, 2]) / 2 if self.series.channels == 2 else 0.0
        return np.column_stack([mean + turning, mean - turning])

    def _axes(self, values: Values) -> dict[str, Floats]:
        (precision, pull), found = self._solution.marginal(), []
        for role, pattern in self.component.patterns.items():
            held = np.flatnonzero(np.diag(pattern))
            root = np.eye(len(pattern))[:, held] @ np.linalg.cholesky(pattern[np.ix_(held, held)])
            root = np.kron(np.eye(2 * self.series.channels), root).astype(float)
            rates, axes = np.linalg.eigh(root.T @ precision @ root)
            rates, anchor = np.maximum(rates, 0), values[role] ** 2
            found.append({
                "role": np.tile([each == role for each in self.component.roles], (len(rates), 1)),
                "rest": np.maximum(1 - anchor * rates, _LEAST_SHARE),
                "rate": rates,
                "anchor": np.full(len(rates), anchor),
                "square": (pull @ root @ axes) ** 2,
            })  # fmt: skip
        return {column: np.concatenate([each[column] for each in found]) for column in found[0]}


def _solved(equations: Equations, centre: Floats, prior: Floats) -> tuple[Conditional, Floats]:
    """With the prior's precision. The equations are of the series less the centre's waves."""
    parts, own = 2 * len(centre), linalg.cholesky(prior, lower=True)
    precision = np.kron(np.eye(parts), linalg.cho_solve((own, True), np.eye(len(own))))
    root = linalg.cholesky(equations.information + precision, lower=True, check_finite=False)
    held_back = precision @ centre.ravel()
    move = linalg.cho_solve((root, True), equations.pull - held_back, check_finite=False)
    squares = move @ (equations.pull - held_back) - centre.ravel() @ held_back
    value = squares / 2 - np.log(np.diag(root)).sum() - parts * np.log(np.diag(own)).sum()
    return Conditional(centre + move.reshape(centre.shape), root, float(value)), precision


def _own_blocks(matrix: Floats, count: int) -> Floats:
    """For each of so many frequencies, the square of its own coefficients."""
    parts = len(matrix) // count
    return np.array(np.einsum("ajbj->jab", matrix.reshape(parts, count, parts, count)))
