"""Densities in 120-digit arithmetic, for values at which the dense oracle itself loses its digits.

Only the definition of a system is taken from ``oracle``, in real matrices.
"""

import decimal
import math
from decimal import Decimal

import numpy as np

DIGITS = decimal.Context(prec=120, Emin=-(10**9), Emax=10**9)
exactly = np.vectorize(lambda x: Decimal(float(x)), otypes=[object])


def eye(size):
    return exactly(np.eye(size))


def expm(matrix):
    halvings = max(0, math.frexp(float(np.abs(matrix).sum()))[1]) + 12
    total = term = eye(len(matrix))
    for order in range(1, 28):
        term = term @ matrix / (order * 2**halvings)
        total = total + term
    for _ in range(halvings):
        total = total @ total
    return total


def solve(matrix, right):
    """The solution, and the determinant's size."""
    rows, size, determinant = np.column_stack([matrix, right]), len(matrix), 1
    for i in range(size):
        best = i + np.argmax(np.abs(rows[i:, i]))
        rows[[i, best]] = rows[[best, i]]
        determinant *= abs(rows[i, i])
        pivot = rows[i] / rows[i, i]
        rows = rows - np.outer(rows[:, i], pivot)
        rows[i] = pivot
    return rows[:, size:], determinant


def log_normal(values, covariance):
    solution, determinant = solve(covariance, values)
    return -(values @ solution[:, 0] + determinant.ln()) / 2


def chain(parts):
    """Each part is driven by the one before it, and the last is seen. Orientations are 0."""
    size = 2 * len(parts)
    drift, forcing = exactly(np.zeros((2, size, size)))
    for i, part in enumerate(parts):
        alpha, beta, rho, a2 = (Decimal(part[role]) for role in ("alpha", "beta", "rho", "A2"))
        own = slice(2 * i, 2 * i + 2)
        drift[own, own] = [[-alpha, -beta / rho**2], [beta * rho**2, -alpha]]
        forcing[own, own] = [[a2 / 2 / rho**2, 0], [0, a2 / 2 * rho**2]]
        if i:
            drift[own, 2 * i - 2 : 2 * i] = -drift[own, own]
    unit = eye(size)
    lyapunov = np.kron(drift, unit) + np.kron(unit, drift)
    stationary, move = solve(lyapunov, -forcing.ravel())[0].reshape(size, size), expm(drift)
    return move, stationary, stationary - move @ stationary @ move.T


def exact(xy, parts, sd):
    """At unit steps, by the textbook filter."""
    with decimal.localcontext(DIGITS):
        move, covariance, shocks = chain(parts)
        mean, total = exactly(np.zeros(len(move))), 0
        for point in exactly(xy):
            spread, surprise = covariance[-2:, -2:] + Decimal(sd) ** 2 * eye(2), point - mean[-2:]
            gain = solve(spread, covariance[-2:])[0].T
            total += log_normal(surprise, spread)
            mean = move @ (mean + gain @ surprise)
            covariance = move @ (covariance - gain @ covariance[-2:]) @ move.T + shocks
        return float(total) - len(xy) * math.log(2 * math.pi)


def whittle(xy, parts, sd):
    """At unit steps. A complex matrix A + iB is held as the real [[A, -B], [B, A]]."""
    with decimal.localcontext(DIGITS):
        (move, _, shocks), n, pi = chain(parts), len(xy), Decimal(math.pi)
        quarter = exactly([[0, -1], [1, 0]])
        for _ in range(2):
            pi += expm(quarter * pi)[1, 0]
        turns, points, total = [eye(2), expm(quarter * (-2 * pi / n))], exactly(xy), 0
        while len(turns) < n:
            turns.append(turns[-1] @ turns[1])
        unit, waves = eye(2 * len(move)), np.array(turns)[:, :, 0]
        seen = np.kron(eye(2), eye(len(move))[-2:])
        for k in range(n // 2 + 1):
            gain = seen @ solve(unit - np.kron(turns[k], move), unit)[0]
            spectrum = gain @ np.kron(eye(2), shocks) @ gain.T + Decimal(sd) ** 2 * eye(4)
            transform = (waves[k * np.arange(n) % n].T @ points).ravel() / Decimal(n).sqrt()
            density = log_normal(transform * Decimal(2).sqrt(), spectrum)
            total += density / 2 if 2 * k % n == 0 else density
        return float(total) - n * math.log(2 * math.pi)
