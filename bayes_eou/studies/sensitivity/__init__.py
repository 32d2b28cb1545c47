"""How much of each conclusion comes from the priors, the band and the model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_eou.inference.bayes.posterior import Fit, as_fit
from bayes_eou.inference.results.intervals import tails
from bayes_eou.inference.results.result import labels_for
from bayes_eou.model.harmonics import harmonics_of
from bayes_eou.model.model import Model
from bayes_eou.studies.sensitivity.alternatives import alternatives_of
from bayes_eou.studies.sensitivity.refits import file_names, refit_study
from bayes_eou.studies.sensitivity.runs import Options
from bayes_eou.studies.sensitivity.scaling import scaling_table
from bayes_eou.support.errors import EOUError, notice
from bayes_eou.support.files import PathLike


def sensitivity(
    fit: Fit,
    alternatives: Mapping[str, Any] | PathLike | None = None,
    *,
    bands: Sequence[Any] | None = None,
    models: Mapping[str, Model] | None = None,
    level: float = 0.95,
    amplitudes: bool | None = None,
    time_unit: str | None = None,
    keep: PathLike | None = None,
    executor: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """How far the medians and the intervals' ends move under other priors, bands and models.

    Every shift is in widths of the original interval, and in logarithms for a positive scale.
    ``largest_shift`` is the largest in size; 0.15 or more counts as sensitive. Each has its Monte
    Carlo ``_error``, and runs grow up to eightfold until that is under a third of the threshold,
    or of the shift's lead over it.

    With only a fit, there is a row for each free quantity. The ``weaker_`` and ``stronger_``
    columns are the summary with every prior 2 and 0.7 times as wide, from a refit where reweighting
    cannot reach. ``prior`` and ``likelihood`` measure how fast its posterior moves when that factor
    is raised to a power; 0.05 or more counts as sensitive too. ``conflict`` is how many standard
    deviations the data lie from a prior that bears on it.

    With ``alternatives``, ``bands`` or ``models``, each is refitted, and so are the weaker and
    stronger priors if there are no ``alternatives``. The rows are then by refit and parameter, with
    the signed ``shift``, ``lower_shift`` and ``upper_shift``; a parameter that only the refit has
    gets a row without them. A refit is judged as any fit is: ``note`` is that of ``Fit.summary``,
    ``status``, ``check`` and ``message`` are those of ``fit_many``, and ``ok`` says that it passed
    both its diagnostics and the model's checks.

    Parameters
    ----------
    alternatives
        A map from a name to a model or to arguments for ``Model.replace``, with any source as
        "note"; a model file with [alternatives.NAME] tables; or "usual", for the command's own.
    bands, models
        A list of bands, and a map from a name to a model, whose own likelihood and band apply.
    amplitudes, time_unit
        As for ``Fit.summary``. Left out, ``amplitudes`` is True for polar motion.
    keep
        A folder in which to save the posterior of each refit, as eou-refit-NAME.nc.
    """
    fit = as_fit(fit)
    tails(level), labels_for(fit, time_unit)
    if not fit.verdict.ok:
        notice("The fit failed its diagnostics, so its sensitivity is no more reliable than it is.")
    if harmonics_of(fit.model):
        notice(
            "This study leaves out the tide's constituents; to try another prior on them, fit "
            "again and compare the two tables of constituents()."
        )
    sizes = fit.series.polar_motion if amplitudes is None else amplitudes
    if alternatives is None and bands is None and models is None:
        if keep is not None:
            raise EOUError('keep saves refits; ask for some, as with alternatives="usual".')
        return scaling_table(fit, Options(level, sizes, time_unit, executor or 1, progress=False))
    named = alternatives_of(fit, alternatives, bands, models)
    files = {} if keep is None else _free_files(Path(keep).expanduser(), [x.name for x in named])
    study = refit_study(fit, named, Options(level, sizes, time_unit, executor, progress))
    for name, file in files.items():
        study.fits[name].save(file)
    return study.table


def _free_files(folder: Path, names: Sequence[str]) -> dict[str, Path]:
    """Checked before the refits, which may take minutes."""
    files = {name: folder / file for name, file in file_names(names).items()}
    for file in filter(Path.exists, files.values()):
        raise EOUError(f"{file} exists; give keep another folder, or remove that file.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EOUError(f"Cannot make {folder}: {error.strerror}; keep another folder.") from error
    return files
