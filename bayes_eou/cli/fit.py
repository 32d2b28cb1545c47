"""Sample the posterior of a model for any series."""

from argparse import ArgumentParser, Namespace

from bayes_eou.cli import flags
from bayes_eou.cli.folder import REPORT_FILES, SUGGESTED, TIDE_FILES, output_folder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the series, such as a t,x,y table")
    flags.add_output(parser)
    flags.add_model(parser)
    flags.add_sampling(parser)
    flags.add_reader(parser)


def run(arguments: Namespace) -> int:
    searched = [SUGGESTED] * (arguments.model is None)
    files = *searched, "posterior.nc", *TIDE_FILES, *REPORT_FILES
    with output_folder(arguments, *files) as folder:
        from bayes_eou.cli import analysis

        problem = analysis.problem_from(arguments, folder)
        fit = analysis.sample(problem, arguments, chosen=bool(searched))
        findings = analysis.report(fit, arguments, folder)
    return analysis.status_of(findings, arguments)
