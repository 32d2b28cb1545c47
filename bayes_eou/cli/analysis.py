"""The steps that the commands with a posterior share. Import it inside ``run``: it is heavy."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from bayes_eou.cli import flags
from bayes_eou.cli.console import exit_status, say, say_table
from bayes_eou.cli.folder import SUGGESTED, Folder
from bayes_eou.data.options import Options
from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.nuts import Sampling
from bayes_eou.inference.bayes.posterior import Fit, with_choice
from bayes_eou.inference.fit import sample_posterior
from bayes_eou.likelihood.likelihoods import Unset
from bayes_eou.likelihood.problem import Problem, make_problem
from bayes_eou.model.harmonics import harmonics_of
from bayes_eou.polar.wobble import wobble_posterior
from bayes_eou.polar.wobble_record import wobble_record
from bayes_eou.report.findings import Findings, examine
from bayes_eou.report.names import free_quantities
from bayes_eou.report.posterior import fit_report
from bayes_eou.report.sections import Origin
from bayes_eou.report.tables import summary_csv
from bayes_eou.report.tides import largest_constituents, tide_files
from bayes_eou.report.words import estimates_table
from bayes_eou.selection.suggestion import (
    Suggestion,
    announcement,
    stated_or_suggested,
    suggestion_for,
)
from bayes_eou.support.errors import EOUError, collected_notices, notice
from bayes_eou.support.seeds import as_seed


def sampling_of(arguments: Namespace, seed: int | None = None) -> Sampling:
    seed = as_seed(arguments.seed if seed is None else seed)
    return Sampling(seed, progress=True, **flags.sampling_options(arguments))


def problem_from(arguments: Namespace, folder: Folder) -> Problem:
    """A model that the search chose is kept as a file, to edit and to give as --model."""
    model, stated = flags.read_model_flag(arguments), flags.likelihood_options(arguments)
    problem, found = stated_or_suggested(
        flags.read_series(arguments), model, **stated, progress=True
    )
    if found:
        _keep(problem, found, folder)
    return problem


def tidal_problem(series: Series, tide: dict[str, Any], folder: Folder) -> Problem:
    found = suggestion_for(series, None, Unset.BAND, None, tide, progress=True, has_tide=True)
    with collected_notices():
        problem = make_problem(series, found.model)
    _keep(problem, found, folder)
    return problem


def _keep(problem: Problem, found: Suggestion, folder: Folder) -> None:
    say(announcement(problem, found))
    folder.write(SUGGESTED, f"{found}\n")


def sample(problem: Problem, arguments: Namespace, *, chosen: bool = False) -> Fit:
    """``chosen`` says that the search chose the model."""
    say(f"Sampling the posterior: {problem.describe()}")
    fit = sample_posterior(problem, sampling_of(arguments))
    return with_choice(fit, chosen=chosen)


def report(fit: Fit, arguments: Namespace, folder: Folder) -> Findings:
    """All that a command writes and says of a posterior of any series."""
    fit.save(folder.file("posterior.nc"))
    for name, content in tide_files(fit).items():
        folder.write(name, content)
    if harmonics_of(fit.model):
        # The other studies take minutes of refits, and say nothing of the constituents.
        findings = examine(fit, ["check", "paths"])
        findings.remarks["scaling"].append("To study that, run bayes-eou sensitivity posterior.nc.")
    else:
        findings = examine(fit)
    origin = origin_of(arguments, fit.seed)
    folder.write("summary.csv", summary_csv({"posterior": findings.table}))
    names = [quantity.name for quantity in free_quantities(fit)]
    say_table(estimates_table(findings.summary, names, "median"))
    if harmonics_of(fit.model):
        say_table(largest_constituents(fit))
    say_verdict(findings)
    folder.write("report.html", fit_report(findings, origin))
    return findings


def polar_series(arguments: Namespace, reader: Callable[..., Series] = wobble_record) -> Series:
    stated = flags.reader_options(arguments)
    if stated and arguments.file is None:
        flag = next(iter(stated)).replace("_", "-")
        raise EOUError(f"--{flag} describes a FILE; give one, or leave the flag out.")
    record = reader(arguments.file, Options(**stated), arguments.start, arguments.end)
    return flags.said_aloud(record)


def sample_wobble(series: Series, arguments: Namespace) -> Fit:
    say("Sampling the posterior of both wobbles")
    return wobble_posterior(series, sampling_of(arguments))


def say_verdict(findings: Findings) -> None:
    verdict, check = findings.fit.verdict, findings.check
    say(*verdict.account(), *([check] if check and not check.matters else []))
    if findings.fit.seed is not None:
        say(f"Seed {findings.fit.seed}")
    for message in filter(None, (*verdict.failures, *verdict.cautions, findings.misfit)):
        notice(message)


def status_of(findings: Findings, arguments: Namespace) -> int:
    sampled = findings.fit.verdict.ok
    return exit_status(sampled=sampled, fits=not findings.misfit, strict=arguments.strict)


def origin_of(arguments: Namespace, seed: int | None) -> Origin:
    """Call it before ``say_verdict``, whose notices have their own places in a report."""
    drawn = arguments.seed is None and seed is not None
    command = arguments.command_line + (f" --seed {seed}" if drawn else "")
    return Origin(command, tuple(arguments.notices))
