"""The engine alone: its formulas against the same ones on NumPy's numbers."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special

from bayes_eou.engine import machine
from bayes_eou.engine.gradient import gradient, with_gradient
from bayes_eou.engine.inputs import ARRAY, NUMBER, Table
from bayes_eou.engine.loops import Loop
from bayes_eou.engine.procedures import Result, run
from bayes_eou.engine.program import Kernel, Program
from bayes_eou.engine.symbols import FormulaError, halvings, symbols

THETA = np.array([0.7, -0.4, 1.3])
UNARY = [
    *(np.sin, np.cos, np.tanh, np.square, np.negative, special.expit),
    *(lambda x, f=f: f(np.sin(x)) for f in (np.exp, np.expm1, np.sinh, np.cosh)),
    *(lambda x, f=f: f(1.5 + np.cos(x)) for f in (np.sqrt, np.log, np.log1p, np.log2)),
    *(lambda x, p=p: (1.5 + np.sin(x)) ** p for p in (-2, 0, 0.5, 3.0, -1.7)),
    *(lambda x, f=f: x + f(x + 0.123) for f in (np.floor, np.ceil, np.rint)),
    lambda x: abs(x - 0.123),
    lambda x: np.clip(x, -0.321, 0.456),
    lambda x: 2.0 ** np.cos(x),
]
BINARY = [
    *(operator.add, operator.sub, operator.mul, np.maximum, np.minimum, np.logaddexp),
    lambda a, b: a / (2 + np.sin(b)),
    lambda a, b: np.arctan2(a, 2 + np.cos(b)),
    lambda a, b: np.hypot(a, 2 + np.cos(b)),
    lambda a, b: (2 + np.sin(a)) ** np.cos(b),
    lambda a, b: np.where(a > b + 0.123, a, 0.5 * b) + (a <= 0.123) * b,
    lambda a, b: ((a + 1j * b) ** 2 / (2j + np.sin(b))).imag,
    lambda a, b: abs(3 + np.exp(np.sin(a) - 1j * b).conjugate()),
]


@pytest.fixture(params=[1, 2, 4, 8], ids="{} lanes".format)
def lanes(request, monkeypatch):
    monkeypatch.setattr(machine, "lanes", lambda: request.param)


@dataclass(frozen=True)
class Formula(Program):
    function: Callable
    parameters: tuple = ("a", "b", "c")

    def inputs(self):
        return {"k": NUMBER, "few": Table(u=()), "rows": Table(x=(), pair=(2,), which=())}

    def formula(self, theta, data):
        return self.function(*theta.values(), data)


def data_of(n, seed=0):
    rng = np.random.default_rng(seed)
    rows = {
        "x": rng.normal(size=n),
        "pair": rng.normal(size=(n, 2)),
        "which": rng.integers(5, size=n),
    }
    return {"k": 3.0, "few": {"u": np.sort(rng.normal(size=5))}, "rows": rows}


def slopes_of(function, point, step=1e-4):
    """Of fourth order."""
    stencil, moves = {-2: 1, -1: -8, 1: 8, 2: -1}, step * np.eye(len(point))
    return [sum(w * function(point + k * h) for k, w in stencil.items()) / 12 / step for h in moves]


def assert_agrees(recorded, direct, data):
    found = Formula(recorded).bind(**data).outputs(THETA)
    assert found.value[0] == pytest.approx(direct(*THETA), rel=1e-11, abs=1e-11)
    expected = slopes_of(lambda theta: direct(*theta), THETA, 1e-6)
    np.testing.assert_allclose(
        found.gradient[0], expected, rtol=1e-6, atol=1e-7 * len(data["rows"]["x"])
    )
    return found


def random_formula(seed, shared, columns, total):
    """With sums over the rows among its operations, so that it takes several passes."""
    rng, values = np.random.default_rng(seed), [*shared, *columns]
    for _ in range(40):
        a, b, draw = values[-rng.integers(1, 5)], values[rng.integers(len(values))], rng.random()
        if draw < 0.12:
            values.append(np.sin(total(a) / 8))
        elif draw < 0.5:
            values.append(UNARY[rng.integers(len(UNARY))](a))
        else:
            values.append(BINARY[rng.integers(len(BINARY))](np.sin(a) if draw > 0.8 else a, b))
    return total(sum(np.sin(x) for x in values[-12:])), values[-1] + columns[0]


@pytest.mark.parametrize("seed", range(20))
def test_random_formulas_are_numpys(seed, lanes):
    data = data_of(n := 1 + seed, seed)
    x, pair = data["rows"]["x"], data["rows"]["pair"]

    def direct(*theta, x=x):
        return random_formula(seed, [*theta, 3.0], [x, *pair.T], lambda v: np.sum(v + np.zeros(n)))

    def recorded(a, b, c, data):
        rows = data.rows
        value, each = random_formula(seed, [a, b, c, data.k], [rows.x, *rows.pair], rows.total)
        return {"value": value, "each": each, "by_x": [gradient(value, rows.x), rows.x]}

    found = assert_agrees(recorded, lambda *theta: direct(*theta)[0], data)
    np.testing.assert_allclose(found.each[0], direct(*THETA)[1], rtol=1e-11, atol=1e-11)
    by_x = slopes_of(lambda moved: direct(*THETA, x=moved)[0], x, 1e-6)
    np.testing.assert_allclose(found.by_x[0, :, 0], by_x, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("n", [1, 7, 4096, 4097, 9000])
def test_a_scan_with_look_ups_is_a_loop_in_python(n, lanes):
    data = data_of(n)

    def advanced(level, spread, x, factor, c):
        return [0.5 * np.tanh(level * factor) + x / spread, 1 + 0.3 * spread * np.cos(c + x) ** 2]

    def direct(a, b, c):
        factors, state, value = np.sin(b * data["few"]["u"]), [a, 1.0], 0.0
        for x, which in zip(data["rows"]["x"], data["rows"]["which"], strict=True):
            state = advanced(*state, x, factors[which], c)
            value += np.log(state[1]) - 0.1 * state[0] ** 2
        return value + state[0] * factors[2]

    def recorded(a, b, c, data):
        rows, factors = data.rows, np.sin(b * data.few.u)

        def step(state):
            after = advanced(*state, rows.x, data.few.at(factors, rows.which), c)
            rows.keep([1 / state[1]])
            return after, after

        last, (level, spread) = rows.scan(step, [a, 1.0])
        value = rows.total(np.log(spread)) - rows.total(0.1 * level**2)
        return {"value": value + last[0] * data.few.at(factors, 2)}

    assert_agrees(recorded, direct, data)


def test_each_row_may_have_its_own_count_of_turns(lanes):
    data = data_of(21)

    def direct(a, b, c):
        value = 0.0
        for x, count in zip(data["rows"]["x"], data["rows"]["which"], strict=True):
            y = a * x
            for turn in range(count):
                y = np.sin(b * y + turn)
                value += c * y
            value += y**2 + sum(np.cos(c * x + turn) for turn in range(3))
        return value

    def recorded(a, b, c, data):
        rows = data.rows
        own, common = Loop(rows.which, rows), Loop(data.k, rows)
        (last,), (y,) = own.scan(lambda y: ([np.sin(b * y[0] + own.index)],) * 2, [a * rows.x])
        fixed = common.total(np.cos(c * rows.x + common.index))
        return {"value": rows.total(own.total(c * y) + last**2 + fixed)}

    assert_agrees(recorded, direct, data)


def test_a_search_and_a_look_up_stay_within_their_table():
    def recorded(a, b, c, data):
        return {"found": [data.few.last_up_to(data.few.u, a), data.few.at(data.few.u, b)]}

    data, a = data_of(3), np.linspace(-4, 4, 81)
    found, u = (
        Formula(recorded).bind(**data).outputs({"a": a, "b": 2 * a, "c": 0}).found,
        data["few"]["u"],
    )
    assert (found[:, 0] == np.maximum(np.searchsorted(u, a, side="right") - 1, 0)).all()
    assert (found[:, 1] == u[np.clip(2 * a, 0, 4).astype(int)]).all()


def largest(values, found, slopes):
    slopes[np.argmax(values)], found[0] = 1.0, values.max()


def test_a_formula_may_use_a_procedure_and_another_program():
    inner = Formula(
        lambda a, b, c, data: {"value": data.rows.total(np.sin(a * data.rows.x + b) * c)}
    )

    @dataclass(frozen=True)
    class Outer(Program):
        parameters: tuple = ("a", "b", "c")

        def inputs(self):
            return {"inner": ARRAY}

        def formula(self, theta, data):
            a, b, c = theta.values()
            found = run(largest, values=[a, b * c, c * c], found=Result(), slopes=Result(3))
            top = with_gradient(found.found, [a, b * c, c * c], found.slopes)
            return {"value": inner.within([top, 2.0, a * b], data.inner)[0] ** 2}

    def direct(theta):
        a, b, c = theta
        return np.sum(np.sin(max(a, b * c, c * c) * data_of(9)["rows"]["x"] + 2) * a * b) ** 2

    value, slopes = Outer().bind(inner=inner.bind(**data_of(9)).data).evaluate(THETA)
    assert value[0] == pytest.approx(direct(THETA), rel=1e-12)
    np.testing.assert_allclose(slopes[0], slopes_of(direct, THETA), rtol=1e-7)


def test_what_is_not_finite_is_impossible():
    kernel = Formula(lambda a, b, c, data: {"value": np.log(a) + b / c}).bind(**data_of(2))
    values, slopes = kernel.evaluate(np.array([[-1, 1, 1], [1, 1, 0], [1, 2, 1]]))
    assert values.tolist() == [-np.inf, -np.inf, 2]
    assert slopes.tolist() == [[0, 0, 0], [0, 0, 0], [1, 1, -2]]


def test_halvings_are_those_of_frexp(lanes):
    data = data_of(8)
    x = data["rows"]["x"] = np.array([0, 1e-320, 0.99, 1, -2, 1023.9, 1024, 1e200])
    kernel = Formula(lambda a, b, c, data: {"each": halvings(data.rows.x, 400)}).bind(**data)
    count, factor = kernel.outputs(THETA).each[0].T
    assert (count == np.clip(np.frexp(x)[1], 0, 400)).all()
    assert (factor == 0.5**count).all()


def test_comparisons_are_those_of_floats():
    tests = operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge
    kernel = Formula(lambda a, b, c, data: {"each": [f(a, 1) for f in tests]}).bind(**data_of(2))
    for a in 0.5, 1.0, 2.0, np.nan:
        assert kernel.outputs([a, 0, 0]).each[0].tolist() == [f(a, 1) for f in tests]


@pytest.mark.parametrize(
    ("misuse", "reason"),
    [
        *((f, "no value") for f in (bool, float, int, round, math.exp)),
        (lambda x: 1 if x == 1 else 0, "np.where"),
        (lambda x: max(x, 0), "no value"),
        (np.arcsin, "lack this use of arcsin"),
        (lambda x: x % 2, "lack this use of remainder"),
        (lambda x: np.log(x + 1j), "real symbols"),
        (lambda x: (x + 1j) ** 0.5, "real symbols"),
    ],
)
def test_a_symbol_says_why_it_cannot(misuse, reason):
    with pytest.raises(FormulaError, match=reason):
        misuse(symbols(["x"])["x"])


def scan_of_a_gradient(a, b, c, data):
    (last,), _ = data.rows.scan(lambda state: ([state[0] * data.rows.x], None), [a])
    slope = gradient(last, data.rows.x)
    return {"sum": data.rows.scan(lambda state: ([state[0] + slope], None), [b])[0]}


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda a, b, c, data: {"value": a * data.rows.x}, "take the total"),
        (lambda a, b, c, data: {"value": data.rows.x * data.few.u}, "two tables"),
        (lambda a, b, c, data: {"value": data.rows.total(data.few.u)}, "two tables"),
        (lambda a, b, c, data: data.rows.scan(lambda s: (s + s, None), [a]), "state of 1"),
        (lambda a, b, c, data: data.rows.scan(lambda s: (s, None), [data.rows.x]), "outside"),
        (scan_of_a_gradient, "runs back"),
        (
            lambda a, b, c, data: {
                "value": run(largest, values=a, found=Result(), slopes=Result()).found
            },
            "with_gradient",
        ),
    ],
)
def test_a_faulty_formula_is_refused(function, reason):
    with pytest.raises(FormulaError, match=reason):
        Formula(function).bind(**data_of(2)).evaluate(THETA)


def test_arguments_are_checked_by_name():
    program, data = Formula(lambda a, b, c, data: {"value": a - 2 * b + data.k * c}), data_of(4)
    kernel = program.bind(**data)
    assert kernel.evaluate({"c": 100, "a": 1, "b": [10, 20]})[0].tolist() == [281, 261]
    for call, reason in [
        (lambda: program.bind(**data, more=1), "inputs are k, few, rows"),
        (lambda: program.bind(**data | {"few": {"v": [1]}}), "columns of few are u"),
        (lambda: program.bind(**data | {"rows": data["rows"] | {"pair": np.ones(4)}}), "rows.pair"),
        (lambda: kernel.evaluate(np.ones(2)), "parameters are a, b, c"),
        (lambda: kernel.evaluate({"a": 1, "b": 2, "d": 3}), "parameters are a, b, c"),
        (lambda: Kernel(program, np.zeros(99)).evaluate(THETA), "not packed for"),
        (lambda: Kernel(program, kernel.data[:-8]).evaluate(THETA), "lost their end"),
    ]:
        with pytest.raises(ValueError, match=reason):
            call()
