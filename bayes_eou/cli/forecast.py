"""Forecast the position of the Earth's pole, with intervals.

With no FILE it starts from the daily IERS series that is installed with the package. For the latest
days, upgrade astropy-iers-data, or give a recent finals file.
"""

from argparse import ArgumentParser, Namespace

from bayes_eou.cli import flags
from bayes_eou.cli.console import say, say_table
from bayes_eou.cli.folder import output_folder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="daily polar motion")
    flags.add_days(parser)
    flags.add_years(parser)
    flags.add_output(parser)
    flags.add_sampling(parser)
    flags.add_reader(parser)


def run(arguments: Namespace) -> int:
    with output_folder(arguments, "forecast.csv", "posterior.nc", "report.html") as folder:
        from bayes_eou.cli import analysis
        from bayes_eou.polar.forecast import forecast_days, forecast_problem
        from bayes_eou.polar.forecast_report import ForecastFindings, forecast_report, leads_table
        from bayes_eou.polar.wobble_record import polar_record
        from bayes_eou.report.findings import examine

        problem, given = forecast_problem(analysis.polar_series(arguments, polar_record))
        fit = analysis.sample(problem, arguments)
        fit.save(folder.file("posterior.nc"))
        forecast = forecast_days(fit, given, arguments.days)
        folder.write("forecast.csv", forecast.table().to_csv(index=False, float_format="%.4f"))
        findings = ForecastFindings(**vars(examine(fit, ["check"])))
        origin = analysis.origin_of(arguments, fit.seed)
        say_table(leads_table(forecast))
        say(forecast.age())
        analysis.say_verdict(findings)
        folder.write("report.html", forecast_report(forecast, findings, origin))
    return analysis.status_of(findings, arguments)
