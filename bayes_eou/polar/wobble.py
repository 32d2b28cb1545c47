"""The Chandler and annual wobbles: the headline posterior, and other methods beside it."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import pandas as pd

from bayes_eou.data.polar import C01
from bayes_eou.data.series import Series
from bayes_eou.formats.model_files import read_model
from bayes_eou.inference.bayes.amplitudes import sizes_table
from bayes_eou.inference.bayes.nuts import Sampling
from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.inference.fit import sample_posterior
from bayes_eou.inference.frequentist.bootstrap import bootstrap
from bayes_eou.inference.frequentist.replicates import Bootstrap
from bayes_eou.inference.results.result import labels_for, problem_of
from bayes_eou.inference.results.wording import readable
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.model import Model
from bayes_eou.polar.excitation import Excited, excitation_model
from bayes_eou.polar.paper.narrow_bands import WOBBLES, narrow_band_fit
from bayes_eou.studies.compare import bootstrap_sizes
from bayes_eou.support.errors import EOUError, collected_notices
from bayes_eou.support.workers import local_cores

MODEL, DRIVEN_MODEL = "wobble", "wobble-driven"
HEADLINE = ("chandler_period", "chandler_Q", "chandler_eccentricity", "annual_eccentricity")
ANNUAL = tuple(
    f"annual_{sense}{part}" for sense in ("prograde", "retrograde") for part in ("", "_phase")
)
CHANGE = "chandler_amplitude_ratio"
_KNOWN, _UNKNOWN = "excitation", "no-excitation"
# Time against the precision of an interval's ends. A refit in a narrow band costs much less.
_REPLICATES, _NARROW_BAND_REPLICATES = 500, 2000


def wobble_posterior(series: Series, sampling: Sampling, model: Model | None = None) -> Fit:
    """The exact likelihood of the band; for C01 or a record with gaps, the Kalman filter."""
    filtered = series.layout == C01 or not _is_even(series)
    model = model or read_model(MODEL)
    problem = (
        make_problem(series, model, "kalman", band=None)
        if filtered
        else make_problem(series, model)
    )
    return sample_posterior(problem, sampling)


def _is_even(series: Series) -> bool:
    return series.dt is not None and not series.missing


def _summary(result: Fit | Bootstrap) -> pd.DataFrame:
    table = result.summary()
    if isinstance(result, Fit) or not (sizes := bootstrap_sizes(result)):
        return table
    whole = pd.concat([table, sizes_table(labels_for(result), sizes, 0.95)])
    whole.attrs = table.attrs
    return whole


@dataclasses.dataclass
class Comparisons:
    """Results by method, what casts doubt on them, and why any are absent."""

    results: dict[str, list[Fit | Bootstrap]] = dataclasses.field(default_factory=dict)
    cautions: list[str] = dataclasses.field(default_factory=list)
    skipped: list[str] = dataclasses.field(default_factory=list)
    _tables: dict[str, list[pd.DataFrame]] = dataclasses.field(default_factory=dict)

    def attempt(self, method: str, subject: str, make: Callable[[], Fit | Bootstrap]) -> None:
        try:
            with collected_notices() as said:
                result = make()
        except EOUError as error:
            self.skipped.append(f"{subject}{error}")
            return
        if isinstance(result, Fit):
            said += result.verdict.failures
        self.results.setdefault(method, []).append(result)
        self._tables.setdefault(method, []).append(_summary(result))
        self.cautions += [subject + sentence for sentence in said]

    def summaries(
        self, convert: Callable[[pd.DataFrame], pd.DataFrame] = readable
    ) -> dict[str, pd.DataFrame]:
        tables = {method: pd.concat(map(convert, each)) for method, each in self._tables.items()}
        if self.excited:
            tables[_KNOWN] = pd.concat([tables[_KNOWN], convert(self.excited.explained())])
        if _KNOWN in tables:
            # These lines are no wobbles, since the excitation drives most of each.
            tables[_KNOWN] = tables[_KNOWN].rename(
                lambda name: "unexplained_" * ("annual_" in name) + name
            )
        return tables

    @property
    def excited(self) -> Excited | None:
        known, unknown = (self.results.get(method, [None])[0] for method in (_KNOWN, _UNKNOWN))
        if isinstance(known, Fit) and isinstance(unknown, Fit):
            return Excited(known, unknown)
        return None

    def add_bootstrap(self, fit: Fit, model: Model, **options: Any) -> None:
        self.attempt(
            "bootstrap", "The bootstrap: ", lambda: _joint_bootstrap(fit, model, **options)
        )

    def add_excitation(self, series: Series, excitation: Series, sampling: Sampling) -> None:
        """``series`` is the span that the excitation covers."""
        for method, subject, known in (
            (_KNOWN, "The fit with the excitation: ", excitation),
            (_UNKNOWN, "The same fit without the excitation: ", None),
        ):
            sample = partial(wobble_posterior, series, sampling, excitation_model(known))
            self.attempt(method, subject, sample)


def compare_methods(
    fit: Fit,
    sampling: Sampling,
    replicates: int | None = None,
    executor: Any = None,
    forcing: tuple[Series, Series] | None = None,
) -> Comparisons:
    """The driven model, the Whittle posterior, the bootstrap, and the paper's narrow-band fits.

    ``replicates=0`` leaves out the bootstraps; None leaves out only the slow one of the filter.
    ``forcing`` adds the fits of ``add_excitation``.
    """
    beside = _other_methods(fit, sampling, replicates, executor)
    if forcing:
        beside.add_excitation(*forcing, sampling)
    return beside


def _other_methods(
    fit: Fit, sampling: Sampling, replicates: int | None, executor: Any
) -> Comparisons:
    series, model, beside = fit.series, read_model(MODEL), Comparisons()
    shared: dict[str, Any] = {"seed": fit.seed, "executor": executor, "progress": sampling.progress}
    beside.attempt(
        "driven",
        "The driven model: ",
        lambda: wobble_posterior(series, sampling, read_model(DRIVEN_MODEL)),
    )
    if _is_even(series):
        beside.attempt(
            "whittle",
            "The Whittle posterior: ",
            lambda: sample_posterior(make_problem(series, model, "whittle"), sampling),
        )
    else:
        beside.skipped.append(
            "The Whittle posterior and the paper's narrow-band fits need even steps and no gaps, "
            "so they are left out; --start and --end choose a span."
        )
    if replicates == 0:
        return beside
    if problem_of(fit).likelihood.IN_TIME and replicates is None:
        beside.skipped.append(
            "The bootstrap takes minutes with the Kalman filter, so it is left out; "
            f"--replicates {_REPLICATES} adds it."
        )
    else:
        beside.add_bootstrap(fit, model, replicates=replicates or _REPLICATES, **shared)
    narrow: dict[str, Any] = shared | {"replicates": replicates or _NARROW_BAND_REPLICATES}
    for wobble in WOBBLES if _is_even(series) else ():
        beside.attempt("narrow-band", "", partial(narrow_band_fit, series, wobble, **narrow))
    return beside


def _joint_bootstrap(fit: Fit, model: Model, executor: Any, **options: Any) -> Bootstrap:
    """Its time goes into compiled code, so threads share it without the wait for new processes."""
    method: dict[str, Any] = {"likelihood": fit.likelihood, "band": fit.band}
    with ThreadPoolExecutor(local_cores()) as threads:
        boot = bootstrap(fit.series, model, executor=executor or threads, **method, **options)
    if stuck := [key for key in boot.maximum.boundary if key.startswith(WOBBLES)]:
        raise EOUError(
            f"Without priors the record cannot fix {', '.join(stuck)}, so it is left out."
        )
    return boot
