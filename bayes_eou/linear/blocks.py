"""Real 2 x 2 matrices as maps of the complex plane, and sparse matrices of them.

Their entries may be numbers, arrays or recorded symbols. A circular process needs only the
``direct`` half of each, and the other half then costs nothing.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


def is_zero(value: Any) -> bool:
    """Whether it is the plain number zero, as an absent term is."""
    return isinstance(value, int | float | complex) and value == 0


def squared(z: Any) -> Any:
    """|z|^2."""
    return z.real * z.real + z.imag * z.imag


@dataclass(frozen=True)
class Block:
    """The map z -> direct z + conjugate z*. As a covariance, they are E|z|^2 / 2 and E z^2 / 2."""

    direct: Any = 0.0
    conjugate: Any = 0.0

    def __call__(self, z: Any) -> Any:
        return self.direct * z + self.conjugate * z.conjugate()

    def __add__(self, other: "Block") -> "Block":
        return Block(self.direct + other.direct, self.conjugate + other.conjugate)

    def __mul__(self, factor: Any) -> "Block":
        return Block(
            self.direct * factor, 0.0 if is_zero(self.conjugate) else self.conjugate * factor
        )

    def __matmul__(self, other: "Block") -> "Block":
        return Block(
            self.direct * other.direct + self.conjugate * other.conjugate.conjugate(),
            self.direct * other.conjugate + self.conjugate * other.direct.conjugate(),
        )

    @property
    def T(self) -> "Block":
        return Block(self.direct.conjugate(), self.conjugate)

    @property
    def adjugate(self) -> "Block":
        """The inverse of an ellipse's map, whose determinant is 1."""
        return Block(self.direct.conjugate(), -self.conjugate)

    def on_xy(self) -> list[list[Any]]:
        """The real matrix that acts on (x, y)."""
        p, q = self.direct, self.conjugate
        return [[p.real + q.real, q.imag - p.imag], [p.imag + q.imag, p.real - q.real]]

    def on_pair(self) -> list[list[Any]]:
        """The complex matrix that acts on (z, z*)."""
        p, q = self.direct, self.conjugate
        return [[p, q], [q.conjugate(), p.conjugate()]]


IDENTITY = Block(1.0)


def ellipse_from_axes(rho: Any, psi: Any) -> Block:
    """Stretch x by 1 / rho and y by rho, and turn by psi."""
    turn = np.exp(1j * psi)
    return Block(turn * (1 / rho + rho) / 2, turn * (1 / rho - rho) / 2)


def ellipse_from_shape(shape: Any) -> Block:
    """The same ellipse from sinh(s) exp(2i psi), in which it is smooth through the circle."""
    direct = np.sqrt((np.sqrt(1 + squared(shape)) + 1) / 2)
    return Block(direct, shape / (2 * direct))


class Matrix(dict[tuple[int, int], Block]):
    """Blocks by (row, column); an absent one is zero."""

    def __missing__(self, place: tuple[int, int]) -> Block:
        return Block()

    def __add__(self, other: "Matrix") -> "Matrix":
        return Matrix({place: self[place] + other[place] for place in (*self, *other)})

    def __mul__(self, factor: Any) -> "Matrix":
        return Matrix({place: block * factor for place, block in self.items()})

    def __matmul__(self, other: "Matrix") -> "Matrix":
        product = Matrix()
        for (i, k), left in self.items():
            for (inner, j), right in other.items():
                if inner == k:
                    product[i, j] += left @ right
        return product

    def applied(self, vector: Mapping[int, Any]) -> dict[int, Any]:
        """To points of the plane by state, of which an absent one is zero."""
        found: dict[int, Any] = {}
        for (i, j), block in self.items():
            if j in vector:
                found[i] = found.get(i, 0.0) + block(vector[j])
        return found

    @property
    def T(self) -> "Matrix":
        return Matrix({(j, i): block.T for (i, j), block in self.items()})

    def symmetric(self) -> "Matrix":
        """From the lower triangle, so that the upper one need not be computed."""
        lower = Matrix({(i, j): block for (i, j), block in self.items() if j < i})
        own = {(i, j): Block(b.direct.real, b.conjugate) for (i, j), b in self.items() if i == j}
        return Matrix(lower | lower.T | own)

    def on_xy(self) -> dict[tuple[int, int], Any]:
        """The entries that are not zero, over the states' x and y."""
        return dict(self._entries(Block.on_xy))

    def on_pairs(self) -> dict[tuple[int, int], Any]:
        """The entries that are not zero, over the states and their conjugates."""
        return dict(self._entries(Block.on_pair))

    def _entries(self, form: Any) -> Iterator[tuple[tuple[int, int], Any]]:
        for (i, j), block in self.items():
            for row, entries in enumerate(form(block), start=2 * i):
                for column, entry in enumerate(entries, start=2 * j):
                    if not is_zero(entry):
                        yield (row, column), entry
