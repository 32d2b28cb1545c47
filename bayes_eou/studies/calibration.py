"""Whether intervals cover as they claim, on series simulated from a known truth."""

import html
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_eou.data.series import Series, at_times
from bayes_eou.inference.bayes.nuts import Sampling
from bayes_eou.inference.frequentist.bootstrap import METHODS
from bayes_eou.inference.results.quantities import quantities_of
from bayes_eou.likelihood.likelihoods import Unset, choose_method
from bayes_eou.model.components import as_model
from bayes_eou.model.copies import with_channels, with_circles_held
from bayes_eou.model.measured import over
from bayes_eou.model.model import Model, channels_of, settings_of
from bayes_eou.model.queries import oscillators_of
from bayes_eou.model.values import with_values_fixed
from bayes_eou.studies.calibration_scores import score
from bayes_eou.studies.calibration_trial import Study, Trial
from bayes_eou.support.errors import EOUError, collected_notices, notice, unknown, whole_number
from bayes_eou.support.limits import MAX_REPLICATES
from bayes_eou.support.parallel import describe_failure, run_tasks
from bayes_eou.support.seeds import as_seed

_METHODS = ("posterior", "bootstrap", *METHODS)


class Calibration:
    """What ``eou.calibrate`` found.

    Attributes
    ----------
    estimates
        One row for each series and parameter: the truth, the estimate and its error, both
        intervals, and the rank of the truth (the share of samples below it).
    fits
        One row for each series: its status ("ok", "unreliable" when it did not pass its
        diagnostics, or "failed" when it gave no result), the reason, and the diagnostics.
    seed
        Repeats the study. Studies with the same seed, truth and times see the same series.
    """

    def __init__(self, estimates: pd.DataFrame, fits: pd.DataFrame, seed: int) -> None:
        self.estimates, self.fits, self.seed = estimates, fits, seed

    @property
    def ranks(self) -> pd.DataFrame:
        """Ranks between 0 and 1, by series and parameter; ``ranks.hist()`` should be flat."""
        table = self.estimates.pivot(index="series", columns="parameter", values="rank")
        return table.reindex(index=self.fits.index, columns=self.estimates["parameter"].unique())

    def summary(self) -> pd.DataFrame:
        """Coverage, bias and RMSE by parameter, with Monte Carlo standard errors (``_mcse``).

        ``uniformity_p`` tests the ranks; with the truth drawn from the prior, a small value
        means that the posterior is wrong. Unreliable series are scored with the rest, since
        leaving them out would flatter the method. Failed ones have nothing to score.
        """
        groups = self.estimates.groupby("parameter", sort=False)
        table = pd.DataFrame.from_dict({name: score(rows) for name, rows in groups}, orient="index")
        counts = {status: self._count(status) for status in ("unreliable", "failed")}
        return table.assign(**counts).rename_axis("parameter")

    def _count(self, status: str) -> int:
        return int((self.fits["status"] == status).sum())

    def _account(self) -> str:
        return (
            f"Of {len(self.fits):,} simulated series, {self._count('unreliable'):,} did not pass "
            f"their diagnostics (scored with the rest) and {self._count('failed'):,} gave no "
            "result (not scored)."
        )

    def _short_table(self) -> pd.DataFrame:
        table = self.summary()
        share, size = "{:.1%} ± {:.1%}", "{:.3g} ± {:.2g}"
        forms = {"coverage_50": share, "coverage_95": share, "bias": size, "rmse": size}
        columns = {
            name: list(map(form.format, table[name], table[f"{name}_mcse"]))
            for name, form in forms.items()
        }
        columns["uniformity_p"] = [f"{p:.2g}" for p in table["uniformity_p"]]
        return pd.DataFrame(columns, index=list(table.index))

    def __repr__(self) -> str:
        return f"{self._account()}\n{self._short_table().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._account())}</p>{self._short_table().to_html()}"


def calibrate(
    model: Model,
    t: ArrayLike | Series,
    *,
    truth: Model | None = None,
    simulations: int = 500,
    method: str = "posterior",
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    replicates: int = 1000,
    seed: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Calibration:
    """Fit many simulated series, and count how often the intervals hold the truth.

    Parameters
    ----------
    model
        The model to fit.
    t
        The times, or a Series whose times, missing values and errors every simulation copies.
    truth
        A model with every parameter fixed, for a coverage study. It may differ in form from
        ``model``; quantities that share a name are scored. Left out, each series draws its
        truth from the priors of ``model`` (simulation-based calibration), which must all be
        stated.
    simulations
        The number of series. 500 measure a coverage of 95% to about ±1%.
    method
        "posterior", which takes ``draws``, ``tune`` and ``chains`` as ``fit`` does; or
        "bootstrap", which takes ``replicates``. In place of "bootstrap", name one of its
        methods: "periodogram", "smoothed" or "parametric".
    likelihood, band, aliasing
        As in ``fit``.
    executor
        As in ``fit_many``. The result does not depend on it.
    """
    like = _template(t, channels_of(model := as_model(model)))
    model = with_channels(model, like.channels)
    truth = with_channels(truth, like.channels) if isinstance(truth, Model) else truth
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    count = whole_number("simulations", simulations, 2, MAX_REPLICATES)
    whole_number("replicates", replicates, 2, MAX_REPLICATES)
    with collected_notices():
        choose_method(like, model, likelihood, band, aliasing)
    study = Study(
        model,
        over(_stated(model) if truth is None else _fixed(truth, model), like),
        like,
        {"likelihood": likelihood, "band": band, "aliasing": aliasing},
        Sampling(as_seed(seed), draws, tune, chains, cores=1),
        method,
        replicates,
    )
    tasks = run_tasks(study, range(count), executor=executor, label="Series", progress=progress)
    with closing(tasks):
        trials = dict(tasks)
    result = _gathered([trials[number] for number in range(count)], study.sampling.seed)
    if (result.fits["status"] != "ok").any():
        notice(f"{result._account()} Calibration.fits gives the reasons.")
    return result


def _template(t: Any, channels: int) -> Series:
    if isinstance(t, Series):
        return t
    if np.ndim(t) != 1:
        raise EOUError("t must be a Series or a vector of times, such as np.arange(1000.0).")
    return at_times(np.broadcast_to(0j if channels == 2 else 0.0, np.shape(t)), t)


def _stated(model: Model) -> Model:
    """The model as a source of truths. A default prior depends on the data, so it cannot be one."""
    source = with_circles_held(model)
    if unstated := [key for key, setting in settings_of(source).items() if setting is None]:
        raise EOUError(
            f"To draw the truth from the priors, state a prior or a number for "
            f"{', '.join(unstated)}; or give truth=, a model with every parameter fixed."
        )
    if any(component.lacks_sense for component in oscillators_of(model)):
        raise EOUError('calibrate needs rotation="clockwise" or "anticlockwise" for a period.')
    return source


def _fixed(truth: Any, model: Model) -> Model:
    if not isinstance(truth, Model):
        raise EOUError(
            f"truth must be a model with every parameter fixed, not a {type(truth).__name__}; "
            "make one with model.replace(**values)."
        )
    fitted = {quantity.name for quantity in quantities_of(model)}
    if fitted.isdisjoint(quantity.name for quantity in quantities_of(truth)):
        raise EOUError("truth and model share no parameter; give their components the same names.")
    return with_values_fixed(truth, "truth")


def _gathered(trials: list[Trial | Exception], seed: int) -> Calibration:
    fits: list[dict[str, Any]] = []
    rows: list[dict[str, Any]] = []
    for number, trial in enumerate(trials):
        if isinstance(trial, Exception):
            fits.append({"status": "failed", "message": describe_failure(trial)})
            continue
        status = "unreliable" if trial.doubts else "ok"
        fits.append({"status": status, "message": " ".join(trial.doubts)} | trial.diagnostics)
        rows += [{"series": number} | row for row in trial.rows]
    # A parameter that never varies is fixed. One that collapses now and then must still be scored.
    free = {row["parameter"] for row in rows if not np.isnan(row["rank"])}
    rows = [row for row in rows if row["parameter"] in free]
    if not rows:
        cause = fits[0]["message"] or "no free parameter has a true value; check truth's names."
        raise EOUError(f"No simulated series could be scored: {cause}")
    return Calibration(pd.DataFrame(rows), pd.DataFrame(fits).rename_axis("series"), seed)
