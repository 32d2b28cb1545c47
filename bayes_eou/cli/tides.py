"""Analyse the tide in a dated record of sea level or of currents.

A search finds the rest of the model, such as a background and an inertial oscillation, so that the
constituents' intervals allow for it.
"""

from argparse import ArgumentParser, Namespace

from bayes_eou.cli import flags
from bayes_eou.cli.folder import REPORT_FILES, SUGGESTED, TIDE_FILES, output_folder
from bayes_eou.support.errors import EOUError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the series, with the date of each row")
    parser.add_argument(
        "--latitude", type=float, metavar="L", help="degrees north (default: the file's own)"
    )
    parser.add_argument(
        "--constituents",
        metavar="NAMES",
        help="such as M2,S2,K1,O1 (default: all that the record's length and step can show)",
    )
    flags.add_output(parser)
    flags.add_sampling(parser)
    flags.add_reader(parser)


def run(arguments: Namespace) -> int:
    with output_folder(arguments, SUGGESTED, "posterior.nc", *TIDE_FILES, *REPORT_FILES) as folder:
        from bayes_eou.cli import analysis

        series = flags.read_series(arguments)
        if arguments.latitude is None and series.latitude is None:
            raise EOUError("The file has no latitude, which the tide needs; add --latitude L.")
        tide = flags.given(arguments, "latitude", "constituents")
        problem = analysis.tidal_problem(series, tide, folder)
        fit = analysis.sample(problem, arguments, chosen=True)
        findings = analysis.report(fit, arguments, folder)
    return analysis.status_of(findings, arguments)
