"""The steps that the commands with a posterior share. Import it inside ``run``: it is heavy."""

from argparse import Namespace

from bayes_eou.bayes.fit import Fit
from bayes_eou.bayes.nuts import Sampling
from bayes_eou.bayes.sampling import sample_posterior
from bayes_eou.cli import flags
from bayes_eou.cli.console import say
from bayes_eou.data.options import Options
from bayes_eou.data.series import Series
from bayes_eou.likelihood.problem import Problem, pose
from bayes_eou.report.findings import Findings
from bayes_eou.report.sections import Origin
from bayes_eou.studies.wobble import wobble_posterior
from bayes_eou.studies.wobble_record import wobble_record
from bayes_eou.support.errors import EOUError, notice
from bayes_eou.support.seeds import as_seed


def sampling_of(arguments: Namespace, seed: int | None = None) -> Sampling:
    seed = as_seed(arguments.seed if seed is None else seed)
    return Sampling(seed, progress=True, **flags.sampling_options(arguments))


def problem_from(arguments: Namespace) -> Problem:
    model = flags.read_model_flag(arguments)
    return pose(flags.read_series(arguments), model, **flags.likelihood_options(arguments))


def sample(problem: Problem, arguments: Namespace) -> Fit:
    say(f"Sampling the posterior: {problem.describe()}")
    return sample_posterior(problem, sampling_of(arguments))


def polar_series(arguments: Namespace) -> Series:
    stated = flags.reader_options(arguments)
    if stated and arguments.file is None:
        flag = next(iter(stated)).replace("_", "-")
        raise EOUError(f"--{flag} describes a FILE; give one, or leave the flag out.")
    record = wobble_record(arguments.file, Options(**stated), arguments.start, arguments.end)
    return flags.said_aloud(record)


def sample_wobble(series: Series, arguments: Namespace) -> Fit:
    say("Sampling the posterior of both wobbles")
    return wobble_posterior(series, sampling_of(arguments), may_extend=arguments.draws is None)


def say_verdict(findings: Findings) -> None:
    verdict, check = findings.fit.verdict, findings.check
    say(*verdict.account(), *([check] if check and check.ok else []), f"Seed {findings.fit.seed}")
    for message in (*verdict.failures, *verdict.cautions):
        notice(message)
    if check and not check.ok:
        notice(str(check))


def origin_of(arguments: Namespace, seed: int) -> Origin:
    """Call it before ``say_verdict``, whose notices have their own places in a report."""
    command = arguments.command_line + (f" --seed {seed}" if arguments.seed is None else "")
    return Origin(command, tuple(arguments.notices))
