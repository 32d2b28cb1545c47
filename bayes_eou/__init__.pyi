"""The public names. Each loads on first use, because PyMC, numba and pandas are slow to import."""

from . import datasets as datasets
from . import plot as plot
from .data.read import read as read
from .data.series import Series as Series
from .formats.model_files import read_model as read_model
from .inference.bayes.posterior import Fit as Fit
from .inference.check import check as check
from .inference.fit import fit as fit
from .inference.frequentist.bootstrap import bootstrap as bootstrap
from .inference.frequentist.maximum import Maximum as Maximum
from .inference.frequentist.maximum import mle as mle
from .inference.frequentist.nonparametric import nonparametric as nonparametric
from .inference.frequentist.replicates import Bootstrap as Bootstrap
from .inference.load import load as load
from .likelihood.likelihoods import loglik as loglik
from .model.components.eou import EOU as EOU
from .model.components.known import Known as Known
from .model.components.line import Line as Line
from .model.components.matern import Matern as Matern
from .model.components.noise import Noise as Noise
from .model.components.trend import Trend as Trend
from .model.model import Model as Model
from .model.values import simulate as simulate
from .process.eou import Process as Process
from .pymc.from_pymc import from_pymc as from_pymc
from .pymc.loo import add_loo_terms as add_loo_terms
from .pymc.named_model import to_pymc as to_pymc
from .pymc.observe import observe as observe
from .pymc.potential import potential as potential
from .selection.suggestion import suggest as suggest
from .studies.batch import fit_many as fit_many
from .studies.calibration import calibrate as calibrate
from .studies.compare import compare as compare
from .studies.ellipticity import ellipticity as ellipticity
from .studies.predictive import prior_predictive as prior_predictive
from .studies.ranking import compare_models as compare_models
from .studies.sensitivity import sensitivity as sensitivity
from .support.errors import EOUError as EOUError
from .support.errors import EOUWarning as EOUWarning

__version__: str
from .model.changes.epochs import Epochs as Epochs
from .model.changes.following import Following as Following
from .model.changes.following import coriolis as coriolis
from .model.changes.varying import Varying as Varying
from .model.components.step import Step as Step
