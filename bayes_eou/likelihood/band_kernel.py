"""The likelihood of a band as a sum over its rows, and what else can be had from that sum.

docs/exact-likelihood.md has the derivation, and ``band_formulas`` the covariance of one row.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bayes_eou.engine.gradient import gradient
from bayes_eou.engine.inputs import NUMBER, Table
from bayes_eou.engine.loops import Loop
from bayes_eou.engine.program import Kernel
from bayes_eou.likelihood import band_formulas as formulas
from bayes_eou.likelihood.band_forcing import forced_pair
from bayes_eou.likelihood.band_formulas import Form, Pair, Record, Whitened, complexes, dot
from bayes_eou.likelihood.fourier_data import FourierData
from bayes_eou.likelihood.model_program import ModelProgram, coupled_transition
from bayes_eou.likelihood.woodbury import woodbury
from bayes_eou.linear.blocks import squared
from bayes_eou.linear.spectra import Row, of_x
from bayes_eou.linear.system import System
from bayes_eou.model.structure import column_count, outline, recorded_system
from bayes_eou.support.arrays import Complexes, Floats

Variant = TypeVar("Variant", bound="BandProgram")


def row_shapes(columns: int) -> dict[str, tuple[int, ...]]:
    """A row of the band.

    ``data`` are the pair and then the transform of each of ``column_count``, as real and imaginary
    parts. ``used`` says which of the pair count. ``half`` is half the angle's sine and cosine.
    """
    return {"data": (2 + columns, 2), "weight": (), "used": (2,), "angle": (), "half": (2,)}


def as_rows(fourier: FourierData, transforms: Complexes) -> dict[str, Floats]:
    data = np.column_stack([fourier.pairs, transforms])
    return {
        "data": data.view(float).reshape(len(data), -1, 2),
        "weight": fourier.weights.max(axis=1),
        "used": (fourier.weights > 0).astype(float),
        **angles(2 * np.pi * fourier.index / fourier.n),
    }


def angles(angle: Floats) -> dict[str, Floats]:
    return {"angle": angle, "half": np.stack([np.sin(angle / 2), np.cos(angle / 2)], axis=-1)}


class BandRow(NamedTuple):
    """The ``loadings`` turn a row's data into its pair less the model's mean.

    The ``columns`` are U's and then the data, whose covariance is I + U ``core`` U^T.
    """

    loadings: list[Row]
    whitened: Whitened
    columns: list[Row]
    core: list[Row]


@dataclass(frozen=True)
class BandProgram(ModelProgram):
    """``aliases`` is None for all of them, or whether there are any."""

    form: Form
    paired: bool
    aliases: bool | None

    def as_a(self, variant: type[Variant]) -> Variant:
        return variant(self.structure, self.form, self.paired, self.aliases)

    def inputs(self) -> dict[str, Any]:
        """The steps are one step and the whole record. Known forcing needs every frequency."""
        rows = Table(**row_shapes(column_count(self.structure)))
        numbers = dict.fromkeys(("n", "dt", "aliases"), NUMBER)
        every = {"every": rows} if outline(self.structure).is_forced else {}
        return {**numbers, "steps": Table(length=()), **every, "rows": rows}

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        row, rows = self.row(theta, data), data.rows
        whittle = rows.total(formulas.log_density(row.whitened, rows.weight, rows.used))
        return {"value": whittle + woodbury(row.columns, row.core, rows).change}

    def row(self, theta: dict[str, Any], data: Any) -> BandRow:
        rows, system = data.rows, recorded_system(self.structure, theta)
        coupled = coupled_transition(system, data.steps, data.steps.length)
        record = Record(data.n, data.dt, data.steps.at(coupled, 0), data.steps.at(coupled, 1))
        factors = [-system.output.mean.get(name, 0.0) for name in self.structure.functions]
        loadings = [[1.0, 0.0, *factors], [0.0, 1.0, *(x.conjugate() for x in factors)]]
        centred = [dot(each, complexes(rows.data)) for each in loadings]
        if system.is_forced:
            response = forced_pair(system, record, rows, data.every)
            centred = [value - mean for value, mean in zip(centred, response, strict=True)]
        if self.structure.channels == 1:
            loadings = of_x(loadings)
            centred = [value for (value,) in of_x([centred[:1], centred[1:]])]
        pair = formulas.as_seen(self._covariance(system, record, data), self.structure.channels)
        whitened, rank = formulas.decorrelated(pair, centred, self.paired), len(pair.ends[0])
        core = [[pair.core.get((i, j), 0.0) for j in range(rank)] for i in range(rank)]
        columns = formulas.standardised(whitened, rows.weight, rows.used)
        return BandRow(loadings, whitened, columns, core)

    def _covariance(self, system: System, record: Record, data: Any) -> Pair:
        rows, others = data.rows, [0.0] * 4
        if self.aliases is None:
            pair = formulas.every_alias(system, self.form, record, *rows.half)
        else:
            pair = formulas.one_alias(system, rows.angle, data.dt)
        if self.aliases:
            each = Loop(data.aliases, rows)
            shift = 2 * np.pi * (each.index + 1)
            folded = (formulas.one_alias(system, rows.angle + x, data.dt) for x in (shift, -shift))
            paired = self.paired or self.structure.channels == 1
            above, below = (formulas.spectral_entries(alias, paired) for alias in folded)
            others = each.total([a + b for a, b in zip(above, below, strict=True)])
        return formulas.with_floor(pair, system, others)


class ByPairs(BandProgram):
    """With the gradient by each row's pair."""

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        found = super().formula(theta, data)
        return found | {"by_pairs": gradient(found["value"], data.rows.data[:2])}


class Terms(BandProgram):
    """The log density of each row, given all the others."""

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        row, rows = self.row(theta, data), data.rows
        if not row.core:
            return {"terms": formulas.log_density(row.whitened, rows.weight, rows.used)}
        solved = woodbury(row.columns, row.core, rows)
        given_others = formulas.conditional_density(row.columns, solved.fitted, solved.solution)
        return {"terms": formulas.log_scale(row.whitened, rows.weight, rows.used) + given_others}


class WhitenedRows(BandProgram):
    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        row = self.row(theta, data)
        core = np.array(row.core, object).reshape(len(row.core), len(row.core))
        return {"variances": row.whitened.variances, "columns": row.columns, "core": core}


class Monitors(NamedTuple):
    """Of one node: what the error of its panel is estimated from.

    ``quadratic`` is its share of Whittle's quadratic form, and ``cancelling`` the size of the terms
    that were summed for that. ``end_effect`` is the form of the fitted end effect at one frequency.
    """

    first_precision: Any
    second_precision: Any
    slope_real: Any
    slope_imag: Any
    quadratic: Any
    cancelling: Any
    end_effect: Any


def node_shapes(columns: int) -> dict[str, tuple[int, ...]]:
    """A row, and the Hermitian scatter of its data as a real square.

    That has the real parts on and below the diagonal, and the imaginary parts above it.
    """
    return row_shapes(columns) | {"scatter": (2 + columns, 2 + columns)}


class AtNodes(BandProgram):
    """The sum over the nodes of panels, with the ``Monitors`` of each."""

    def inputs(self) -> dict[str, Any]:
        return super().inputs() | {"rows": Table(**node_shapes(column_count(self.structure)))}

    def formula(self, theta: dict[str, Any], data: Any) -> dict[str, Any]:
        (loadings, whitened, columns, core), nodes = self.row(theta, data), data.rows
        scatter = {}
        for j, i in itertools.combinations_with_replacement(range(len(nodes.scatter)), 2):
            scatter[i, j] = nodes.scatter[i, j] + 1j * (nodes.scatter[j, i] if j < i else 0.0)
            scatter[j, i] = scatter[i, j].conjugate()
        about_mean = formulas.scattered_squares(whitened, loadings, scatter)
        scattered = formulas.quadratic_form(whitened, about_mean, nodes.used)
        whittle = nodes.total(formulas.log_density(whitened, nodes.weight, nodes.used) - scattered)
        solved, (*ends, values) = woodbury(columns, core, nodes), columns

        means = zip(complexes(nodes.data), nodes.scatter.diagonal(), strict=True)
        squares = [nodes.weight * squared(mean) + about for mean, about in means]
        cancelling = formulas.cancelling_squares(whitened, loadings, squares)
        effect = [dot(solved.fitted, part) for part in zip(*ends, strict=True)]
        monitors = Monitors(
            first_precision=1 / whitened.variances[0],
            second_precision=1 / whitened.variances[1],
            slope_real=whitened.slope.real,
            slope_imag=whitened.slope.imag,
            quadratic=dot(values, values) / 2 + scattered,
            cancelling=formulas.quadratic_form(whitened, cancelling, nodes.used),
            end_effect=dot(effect, effect) / (2 * nodes.weight),
        )
        return {"value": whittle + solved.change, "monitors": monitors}


def in_stretches(kernel: Kernel, size: int) -> Iterator[Kernel]:
    """Of so many rows each, for outputs in which no row depends on another."""
    whole = {name: kernel.view(name) for name in kernel.program.layout.kinds}
    for start in range(0, len(whole["rows"]["angle"]), size):
        rows = {name: column[start : start + size] for name, column in whole["rows"].items()}
        yield kernel.program.bind(**whole | {"rows": rows})
