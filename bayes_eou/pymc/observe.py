"""A series as an observed variable of a user's own PyMC model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, SymbolicRandomVariable
from pymc.logprob.abstract import _logprob
from pytensor.graph import Apply, Constant, Variable

from bayes_eou.data.series import Series, as_xy, as_z
from bayes_eou.inference.bayes.predictive import replicate
from bayes_eou.inference.bayes.verdict import alias_cautions
from bayes_eou.likelihood.likelihoods import Unset, as_series, choose_method
from bayes_eou.likelihood.problem import Problem, prepare
from bayes_eou.model.band import Band, in_band
from bayes_eou.model.components import as_model
from bayes_eou.model.components.trend import has_offset, with_offset
from bayes_eou.model.copies import rebuilt, with_circles_held
from bayes_eou.model.harmonics import harmonics_of
from bayes_eou.model.measured import aligned, over
from bayes_eou.model.model import Model, components_of, displaced_of, options_of, settings_of
from bayes_eou.model.priors import External
from bayes_eou.model.queries import externals_of, oscillators_of, priors_of
from bayes_eou.model.structure import mean_functions
from bayes_eou.pymc.density import (
    UNCOMPILED,
    Factors,
    InPython,
    Source,
    as_doubles,
    in_range,
    stated_vector,
)
from bayes_eou.pymc.priors import create_variables
from bayes_eou.pymc.stand_ins import likeliest_basin, may_alias, with_drawn_frequencies
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, collected_notices, notice


def observe(
    name: str,
    series: Series,
    model: Model | None = None,
    *,
    mean: Any = None,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
) -> Any:
    """Add the series to the enclosing ``pm.Model`` as an observed variable of shape (n, 2).

    PyMC's prior and posterior predictive draws and its pointwise log likelihood then work, and
    ``from_pymc`` makes a ``Fit`` of the result. For ``az.loo``, use ``add_loo_terms``. The variable
    of one channel has shape (n,).

    Parameters
    ----------
    model
        Each parameter is a number, a scalar PyMC variable, a prior or a default. The last two
        become variables named ``NAME_parameter``. Left out, the model is ``EOU()``.
    mean
        An (n, 2) variable or array, or an (x, y) pair of them with n values each, which is added
        to the model. It is then the whole mean, so include any constant in it. Left out, the
        constant is unknown, as in ``fit``. For one channel it has n values, or one.
    likelihood, band, aliasing
        As for ``fit``.
    """
    context = enclosing_model("observe")
    if not isinstance(name, str) or not name:
        raise EOUError('Name the variable first, as in eou.observe("buoy", series, model).')
    if context.name_for(name) in context.named_vars:
        raise EOUError(f"The PyMC model already has a variable {name!r}; choose another name.")
    model = with_circles_held(over(aligned(as_model(model), as_series(series)), series))
    # The variable has every row, so a known series must cover them all.
    mean_functions(model, series.t, 0.0)
    if mean is not None and harmonics_of(model):
        raise EOUError(
            "The tide's constituents are integrated out, which a mean of your own would upset; "
            "subtract a known one from the series, or add eou.Trend, eou.Step or eou.Known."
        )
    if mean is not None:
        with collected_notices():
            used = choose_method(series, model, likelihood, band, aliasing).band
        model = with_zero_level(model, used)
    mean, externals = _as_mean(mean, series), _variables_of(model)
    problem = prepare(series, _with_senses_to_guess(model), likelihood, band, aliasing)
    own = priors_of(problem.model).keys() - externals.keys()
    earlier, created, cautions = len(context.free_RVs), {}, []
    guessed = any(component.guessed for component in oscillators_of(problem.model))
    if own or problem.integral or (guessed and priors_of(problem.model)) or may_alias(problem):
        basin = likeliest_basin(problem)
        created = create_variables(basin, own, f"{name}_")
        cautions = alias_cautions(basin.objective.problem, basin.values)
        problem = basin.objective.problem
    for caution in cautions:
        notice(caution)
    kept = {key: each for key, each in externals.items() if key in settings_of(problem.model)}
    problem = replace(problem, model=rebuilt(problem.model, settings=kept))
    names = tuple(variable.name for variable in context.free_RVs[earlier:])
    source = Source(without_variables(problem), names, tuple(cautions))
    dims: Any = f"{context.name_for(name)}_t".replace("::", "_"), "eou_axis"
    dims = dims[: series.channels]
    context.add_coords(dict(zip(dims, (series.t, ["x", "y"]), strict=False)))
    stated = stated_vector(problem.model, created)
    # As a constant, since PyMC would make a variable of each missing value in an array.
    return _Observed(name, source, stated, mean, observed=as_doubles(observed(series)), dims=dims)


def observed(series: Series) -> Floats:
    """The value of its variable."""
    return series.xy if series.channels == 2 else series.z


def enclosing_model(function: str) -> Any:
    context = pm.Model.get_context(error_if_none=False)
    if context is None:
        raise EOUError(f"Call eou.{function} inside `with pm.Model():`.")
    return context


def with_zero_level(model: Model, band: Band) -> Model:
    """Frequency 0 counts only in a model that has an offset."""
    if has_offset(model) or not in_band(np.zeros(1), band)[0]:
        return model
    level = with_offset(model)
    added = settings_of(level).keys() - settings_of(model).keys()
    return rebuilt(level, settings=dict.fromkeys(added, 0.0))


def without_variables(problem: Problem) -> Problem:
    """A result must not keep a PyMC model alive, and an operation must not hold its own graph."""
    model = problem.model
    bare = {key: External(parameter=key) for key in externals_of(model)}
    held = {k: None if isinstance(v, External) else v for k, v in displaced_of(model).items()}
    settings = {**settings_of(model), **bare}
    return replace(problem, model=Model(components_of(model), settings, options_of(model), held))


def _variables_of(model: Model) -> dict[str, Any]:
    for key in (key for key, each in externals_of(model).items() if each.variable is None):
        raise EOUError(
            f"{key} was a variable of another PyMC model; give it one of this model, with "
            f"model.replace({key}=...)."
        )
    return externals_of(model)


def _with_senses_to_guess(model: Model) -> Model:
    model = with_drawn_frequencies(model)
    for component in oscillators_of(model):
        if component.lacks_sense and component.key("period") in externals_of(model):
            raise EOUError(
                f"{component.key('period')} has no proper prior to find its peak by; give "
                'rotation="clockwise" or "anticlockwise".'
            )
    return model


def _as_mean(mean: Any, series: Series) -> Any:
    """A row for each time, or one row for all. Numbers stay a constant, which is far quicker."""
    size, is_pair = len(series), isinstance(mean, list | tuple) and len(mean) == 2
    wanted = f"mean takes shape ({size}, 2), or an (x, y) pair with {size} real values each"
    known = not any(isinstance(each, Variable) for each in (mean if is_pair else [mean]))
    if series.channels == 1 and mean is not None:
        wanted = f"The mean of one channel takes {size} real values, or one"
        if is_pair or (known and np.iscomplexobj(mean)):
            raise EOUError(f"{wanted}, and no y.")
        mean, is_pair = (mean, 0.0), True
    try:
        if is_pair:
            mean = pt.stack(pt.broadcast_arrays(*map(as_doubles, mean)), axis=-1)
        elif known and np.iscomplexobj(mean):
            mean = np.stack([np.real(mean), np.imag(mean)], axis=-1)
        mean = as_doubles(np.zeros(2) if mean is None else mean)
    except (TypeError, ValueError) as error:
        raise EOUError(f"{wanted}.") from error
    if (shape := tuple(mean.shape.eval(mode="FAST_COMPILE").tolist())) not in ((size, 2), (2,)):
        raise EOUError(f"{wanted}, not shape {shape if series.channels == 2 else shape[:-1]}.")
    if not known:
        return pt.atleast_2d(mean)
    values = np.atleast_2d(mean.eval(mode=UNCOMPILED))
    if not (np.isfinite(values) | np.isnan(series.xy)).all():
        raise EOUError("mean must be finite wherever the series has a value; fill in its gaps.")
    return as_doubles(np.nan_to_num(values))


class _Simulate(InPython):
    def make_node(self, seed: Any, stated: Any, mean: Any) -> Any:
        output = pt.tensor(dtype="float64", shape=observed(self.source.problem.series).shape)
        return Apply(self, [seed, stated, mean], [output])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        seed, stated, mean = inputs
        problem, values = self.source.problem, self.source.named(stated)
        if not all(in_range(problem.model, values)):
            raise EOUError(
                "A draw from the priors is no stationary process; give rates and scales positive "
                "priors, and each rho one within (0, 1]."
            )
        rng, channels = np.random.default_rng(int(seed * 2.0**53)), problem.series.channels
        z = replicate(problem, values, rng, as_z(mean, channels))
        outputs[0][0] = as_xy(z) if channels == 2 else z

    def infer_shape(self, *_: Any) -> list[tuple[int, ...]]:
        return [observed(self.source.problem.series).shape]


class SeriesRV(SymbolicRandomVariable):
    """Its inputs are a generator, the stated parameters and the mean."""

    name = "EOU"
    extended_signature = "[rng],(p),(m,2)->[rng],(n,2)"
    _print_name = ("EOU", r"\operatorname{EOU}")
    source: Source


class _ChannelRV(SeriesRV):
    extended_signature = "[rng],(p),(m,2)->[rng],(n)"


@_logprob.register(SeriesRV)
def _log_likelihood(op: SeriesRV, values: Any, rng: Any, stated: Any, mean: Any, **_: Any) -> Any:
    (xy,) = values
    if isinstance(op, _ChannelRV):
        xy = as_doubles(as_xy(xy.data)) if isinstance(xy, Constant) else pt.outer(xy, [1.0, 0.0])
    known = isinstance(xy, Constant) and isinstance(mean, Constant)
    return Factors(op.source)(stated, xy.data - mean.data if known else xy - mean)


class _Observed(Distribution):
    @classmethod
    def dist(cls, source: Source, stated: Any, mean: Any, **_: Any) -> Any:
        rng = pm.Uniform.dist().owner.inputs[0]
        inputs = [rng.type(), stated.type(), mean.type()]
        next_rng, seed = pm.Uniform.dist(rng=inputs[0], dtype="float64").owner.outputs
        kind = SeriesRV if source.problem.series.channels == 2 else _ChannelRV
        op = kind(inputs=inputs, outputs=[next_rng, _Simulate(source)(seed, *inputs[1:])])
        op.source = source
        return op(rng, stated, mean)
