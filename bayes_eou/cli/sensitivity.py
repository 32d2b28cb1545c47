"""How far the priors move each conclusion: power-scaling, and refits with other priors.

With no FILE it is the wobble study: the daily IERS series under vague, default and published
priors.
"""

import mmap
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_eou.cli import flags
from bayes_eou.cli.console import exit_status, say, say_table
from bayes_eou.cli.folder import REFITS, REPORT_FILES, SUGGESTED, Folder, output_folder
from bayes_eou.cli.inputs import is_same_file
from bayes_eou.data.options import READ_OPTIONS
from bayes_eou.support.errors import EOUError, notice

if TYPE_CHECKING:
    import pandas as pd

    from bayes_eou.inference.bayes.posterior import Fit
    from bayes_eou.model.model import Model
    from bayes_eou.report.findings import Findings
    from bayes_eou.studies.sensitivity.refits import Refits

Alternatives = dict[str, dict[str, Any]]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a series, or a saved posterior.nc")
    parser.add_argument(
        "--alternatives",
        metavar="M.toml",
        help="model file, or a shipped model's name, with [alternatives.NAME] tables of priors "
        "to refit with (default: those in --model, or else the usual ones)",
    )
    flags.add_years(parser, " of the wobble study")
    flags.add_output(parser)
    flags.add_workers(parser)
    flags.add_model(parser)
    flags.add_sampling(parser)
    flags.add_reader(parser)


def _files_written(arguments: Namespace) -> list[str]:
    """A saved posterior that is already in the folder stays as it is."""
    file, files = arguments.file, ["refits.csv", REFITS, "sensitivity.csv", *REPORT_FILES]
    if file is None or not _is_saved_result(Path(file).expanduser()):
        return [*files, "posterior.nc", *[SUGGESTED] * bool(file and arguments.model is None)]
    in_place = arguments.out and is_same_file(file, Path(arguments.out, "posterior.nc"))
    return files if in_place else [*files, "posterior.nc"]


def run(arguments: Namespace) -> int:
    files = _files_written(arguments)
    with output_folder(arguments, *files) as folder:
        from bayes_eou.cli import analysis
        from bayes_eou.inference.results.wording import readable
        from bayes_eou.polar.wobble import ANNUAL, HEADLINE
        from bayes_eou.report import sensitivity as report
        from bayes_eou.report.findings import examine
        from bayes_eou.report.names import leading
        from bayes_eou.report.sections import dependence
        from bayes_eou.report.tables import csv_text, summary_csv
        from bayes_eou.report.words import estimates_table

        fit, alternatives = _fit_and_alternatives(arguments, folder)
        if "posterior.nc" in files:
            fit.save(folder.file("posterior.nc"))
        polar = fit.series.polar_motion
        findings = examine(fit, ["scaling", "check", *["paths"] * polar], amplitudes=polar)
        folder.write("summary.csv", summary_csv({"posterior": _for_a_file(findings.table, fit)}))
        if findings.scaling is not None:
            table = _for_a_file(findings.scaling, fit)
            folder.write("sensitivity.csv", csv_text(table.reset_index()))
        names = leading(fit)
        if set(HEADLINE) <= set(names):
            names = [name for name in (*HEADLINE, *ANNUAL) if name in findings.summary.index]
        say_table(estimates_table(findings.summary, names, "median"))
        say(*dependence(findings, names), *findings.remarks["scaling"])
        if study := _refit(findings, alternatives, arguments, folder):
            say_table(report.intervals(readable(study.table), names))
            say(*report.largest_moves(readable(study.table), names))
        origin = analysis.origin_of(arguments, fit.seed)
        analysis.say_verdict(findings)
        folder.write("report.html", report.sensitivity_report(findings, study, names, origin))
    if study is None:
        return analysis.status_of(findings, arguments)
    sampled, fits = (study.table["status"] == "ok").all(), (study.table["check"] == "passed").all()
    return exit_status(sampled=sampled, fits=fits, strict=arguments.strict)


def _refit(
    findings: "Findings", alternatives: Alternatives, arguments: Namespace, folder: Folder
) -> "Refits | None":
    from bayes_eou.model.queries import externals_of
    from bayes_eou.report.tables import csv_text
    from bayes_eou.studies.sensitivity.alternatives import USUAL, alternatives_of
    from bayes_eou.studies.sensitivity.refits import file_names, refit_study
    from bayes_eou.studies.sensitivity.runs import Options

    fit = findings.fit
    if not alternatives and externals_of(fit.model):
        notice("Only your PyMC model knows some priors, so there are no refits; make them there.")
        return None
    named = alternatives_of(fit, alternatives or USUAL, None, None)
    say(f"Refitting with other priors: {', '.join(each.name for each in named)}")
    options = Options(0.95, findings.paths is not None, None, arguments.workers, progress=True)
    study = refit_study(fit, named, options)
    for name, file in file_names(study.fits).items():
        study.fits[name].save(folder.file(file))
    folder.write("refits.csv", csv_text(_for_a_file(study.table, fit).reset_index()))
    return study


def _for_a_file(table: "pd.DataFrame", fit: "Fit") -> "pd.DataFrame":
    from bayes_eou.inference.results.wording import in_days

    return in_days(table) if fit.series.polar_motion else table


def _fit_and_alternatives(arguments: Namespace, folder: Folder) -> tuple["Fit", Alternatives]:
    from bayes_eou.cli import analysis
    from bayes_eou.formats.model_files import read_model
    from bayes_eou.inference.bayes.posterior import Fit, seed_of
    from bayes_eou.inference.load import load
    from bayes_eou.polar.wobble import MODEL

    if arguments.file is None:
        _refuse(arguments, flags.MODEL_FLAGS, "needs a FILE; give one, or use --alternatives")
        alternatives = _alternatives(arguments, read_model(MODEL), MODEL)
        return analysis.sample_wobble(analysis.polar_series(arguments), arguments), alternatives
    _refuse(arguments, ("start", "end"), "belongs to the wobble study; leave it or FILE out")
    if not _is_saved_result(Path(arguments.file).expanduser()):
        # The file's own faults need not wait for the search.
        _alternatives(arguments, None, arguments.model)
        problem = analysis.problem_from(arguments, folder)
        alternatives = _alternatives(arguments, problem.model, arguments.model)
        return analysis.sample(problem, arguments, chosen=arguments.model is None), alternatives
    settled = ("likelihood", "band", "aliasing", *flags.SAMPLING_FLAGS, *READ_OPTIONS)
    _refuse(arguments, settled, "cannot change a saved posterior; leave it out, or give the data")
    fit = load(arguments.file)
    if not isinstance(fit, Fit):
        raise EOUError(f"{arguments.file} is a bootstrap, which has no priors; give a posterior.")
    say(f"Loaded the posterior for {fit.series.describe()}")
    if arguments.seed not in (None, seed_of(fit)):
        notice(f"A saved posterior is refitted with its own seed, {seed_of(fit)}, not with --seed.")
    if arguments.model:
        notice("A saved posterior keeps its own model; --model gives only its alternatives.")
    return fit, _alternatives(arguments, fit.model, arguments.model)


def _refuse(arguments: Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in flags.given(arguments, *names):
        raise EOUError(f"--{name.replace('_', '-')} {reason}.")


def _is_saved_result(file: Path) -> bool:
    """A series may be netCDF too. Only the readers, which guard against damage, open it."""
    with (
        suppress(OSError, ValueError),
        file.open("rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        return content[:4] == b"\x89HDF" and content.find(b"bayes_eou_format") >= 0
    return False


def _alternatives(
    arguments: Namespace, model: "Model | None", fallback: str | None
) -> Alternatives:
    """Checked against the model, so that a misspelt name is found before sampling."""
    from bayes_eou.formats.model_files import read_alternatives
    from bayes_eou.studies.sensitivity.alternatives import with_priors

    source = arguments.alternatives or fallback
    alternatives = read_alternatives(source) if source else {}
    if arguments.alternatives and not alternatives:
        raise EOUError(f"{source} has no other priors; add [alternatives.NAME] tables to it.")
    if model is None:
        return alternatives
    for name, priors in alternatives.items():
        with_priors(model, name, priors)
    return alternatives
