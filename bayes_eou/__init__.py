"""Bayesian inference for the elliptical Ornstein-Uhlenbeck process."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0.dev0"

if TYPE_CHECKING:
    from bayes_eou.data.read import read as read
    from bayes_eou.data.series import Series as Series
    from bayes_eou.formats.model_files import read_model as read_model
    from bayes_eou.inference.bayes.posterior import Fit as Fit
    from bayes_eou.inference.check import check as check
    from bayes_eou.inference.fit import fit as fit
    from bayes_eou.inference.frequentist.bootstrap import bootstrap as bootstrap
    from bayes_eou.inference.frequentist.maximum import Maximum as Maximum
    from bayes_eou.inference.frequentist.maximum import mle as mle
    from bayes_eou.inference.frequentist.nonparametric import nonparametric as nonparametric
    from bayes_eou.inference.frequentist.replicates import Bootstrap as Bootstrap
    from bayes_eou.inference.load import load as load
    from bayes_eou.likelihood.likelihoods import loglik as loglik
    from bayes_eou.model.components.eou import EOU as EOU
    from bayes_eou.model.components.known import Known as Known
    from bayes_eou.model.components.line import Line as Line
    from bayes_eou.model.components.matern import Matern as Matern
    from bayes_eou.model.components.noise import Noise as Noise
    from bayes_eou.model.components.trend import Trend as Trend
    from bayes_eou.model.model import Model as Model
    from bayes_eou.model.values import simulate as simulate
    from bayes_eou.polar import datasets as datasets
    from bayes_eou.process.eou import Process as Process
    from bayes_eou.pymc.from_pymc import from_pymc as from_pymc
    from bayes_eou.pymc.loo import add_loo_terms as add_loo_terms
    from bayes_eou.pymc.named_model import to_pymc as to_pymc
    from bayes_eou.pymc.observe import observe as observe
    from bayes_eou.pymc.potential import potential as potential
    from bayes_eou.report import plot as plot
    from bayes_eou.selection.suggestion import suggest as suggest
    from bayes_eou.studies.batch import fit_many as fit_many
    from bayes_eou.studies.calibration import calibrate as calibrate
    from bayes_eou.studies.compare import compare as compare
    from bayes_eou.studies.ellipticity import ellipticity as ellipticity
    from bayes_eou.studies.predictive import prior_predictive as prior_predictive
    from bayes_eou.studies.ranking import compare_models as compare_models
    from bayes_eou.studies.sensitivity import sensitivity as sensitivity
    from bayes_eou.support.errors import EOUError as EOUError
    from bayes_eou.support.errors import EOUWarning as EOUWarning

# Names load on first use, because PyMC, numba and pandas take seconds to import.
_HOME_OF = {
    "Bootstrap": "bayes_eou.inference.frequentist.replicates",
    "EOU": "bayes_eou.model.components.eou",
    "EOUError": "bayes_eou.support.errors",
    "EOUWarning": "bayes_eou.support.errors",
    "Fit": "bayes_eou.inference.bayes.posterior",
    "Known": "bayes_eou.model.components.known",
    "Line": "bayes_eou.model.components.line",
    "Matern": "bayes_eou.model.components.matern",
    "Maximum": "bayes_eou.inference.frequentist.maximum",
    "Model": "bayes_eou.model.model",
    "Noise": "bayes_eou.model.components.noise",
    "Process": "bayes_eou.process.eou",
    "Series": "bayes_eou.data.series",
    "Trend": "bayes_eou.model.components.trend",
    "add_loo_terms": "bayes_eou.pymc.loo",
    "bootstrap": "bayes_eou.inference.frequentist.bootstrap",
    "calibrate": "bayes_eou.studies.calibration",
    "check": "bayes_eou.inference.check",
    "compare": "bayes_eou.studies.compare",
    "compare_models": "bayes_eou.studies.ranking",
    "ellipticity": "bayes_eou.studies.ellipticity",
    "fit": "bayes_eou.inference.fit",
    "fit_many": "bayes_eou.studies.batch",
    "from_pymc": "bayes_eou.pymc.from_pymc",
    "load": "bayes_eou.inference.load",
    "loglik": "bayes_eou.likelihood.likelihoods",
    "mle": "bayes_eou.inference.frequentist.maximum",
    "nonparametric": "bayes_eou.inference.frequentist.nonparametric",
    "observe": "bayes_eou.pymc.observe",
    "potential": "bayes_eou.pymc.potential",
    "prior_predictive": "bayes_eou.studies.predictive",
    "read": "bayes_eou.data.read",
    "read_model": "bayes_eou.formats.model_files",
    "sensitivity": "bayes_eou.studies.sensitivity",
    "simulate": "bayes_eou.model.values",
    "suggest": "bayes_eou.selection.suggestion",
    "to_pymc": "bayes_eou.pymc.named_model",
}
_MODULES = {"datasets": "bayes_eou.polar.datasets", "plot": "bayes_eou.report.plot"}

__all__ = sorted([*_HOME_OF, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(_MODULES[name])
    if name in _HOME_OF:
        return getattr(import_module(_HOME_OF[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
