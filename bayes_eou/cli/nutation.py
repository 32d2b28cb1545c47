"""The free core nutation: its period and Q, its course, and a forecast.

With no FILE it uses the celestial pole offsets of the daily IERS series, which is installed with
the package.
"""

from argparse import ArgumentParser, Namespace

from bayes_eou.cli import flags
from bayes_eou.cli.console import say, say_table
from bayes_eou.cli.folder import REPORT_FILES, output_folder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="dX and dY, as in finals2000A.all")
    parser.add_argument(
        "--every",
        type=flags.whole(3, 30),
        default=10,
        metavar="N",
        help="fit one row in N days, since daily values are interpolated (default: 10)",
    )
    flags.add_days(parser)
    flags.add_years(parser)
    flags.add_output(parser)
    flags.add_sampling(parser)
    flags.add_reader(parser)


def run(arguments: Namespace) -> int:
    files = ("posterior.nc", "history.csv", "forecast.csv", *REPORT_FILES)
    with output_folder(arguments, *files) as folder:
        from bayes_eou.cli import analysis
        from bayes_eou.inference.results.wording import in_days
        from bayes_eou.polar import nutation
        from bayes_eou.polar.forecast import forecast_days
        from bayes_eou.polar.nutation_report import OBSERVED, headline_table, nutation_report
        from bayes_eou.report.findings import examine
        from bayes_eou.report.tables import summary_csv

        record = analysis.polar_series(arguments, nutation.offsets_record)
        problem = nutation.nutation_problem(record, arguments.every)
        say(problem.series.notes[-1])
        fit = analysis.sample(problem, arguments)
        fit.save(folder.file("posterior.nc"))
        findings = examine(fit, ["check", "paths"])
        origin = analysis.origin_of(arguments, fit.seed)
        courses = nutation.nutation_courses(fit)
        forecast = forecast_days(fit, fit.series, arguments.days)
        folder.write("history.csv", courses.csv())
        table = nutation.forecast_table(fit, forecast)
        folder.write("forecast.csv", table.to_csv(index=False, float_format="%.4f"))
        folder.write("summary.csv", summary_csv({"posterior": in_days(findings.table)}))
        say_table(headline_table(findings.summary))
        say(OBSERVED, forecast.age())
        analysis.say_verdict(findings)
        folder.write("report.html", nutation_report(findings, courses, forecast, origin))
    return analysis.status_of(findings, arguments)
