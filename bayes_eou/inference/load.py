"""Opening a saved result of either kind."""

from bayes_eou.inference.bayes.posterior import Fit, fit_from_stored
from bayes_eou.inference.frequentist.replicates import Bootstrap, bootstrap_from_stored
from bayes_eou.inference.results.storage import open_stored
from bayes_eou.support.errors import EOUError
from bayes_eou.support.files import PathLike


def load(path: PathLike) -> Fit | Bootstrap:
    """A fit or a bootstrap, as its ``save`` wrote it. Nothing in the file is executed."""
    stored = open_stored(path)
    try:
        return fit_from_stored(stored) if stored.kind == "fit" else bootstrap_from_stored(stored)
    except (KeyError, TypeError) as error:
        raise EOUError(
            f"{path} lacks part of a result ({error}); restore it from a copy."
        ) from error
