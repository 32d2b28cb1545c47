"""Sample the posterior of a model for any bivariate series."""

from argparse import ArgumentParser, Namespace

from bayes_eou.cli import flags
from bayes_eou.cli.console import say_table
from bayes_eou.cli.folder import REPORT_FILES, SUGGESTED, output_folder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the series, such as a t,x,y table")
    flags.add_output(parser)
    flags.add_model(parser)
    flags.add_sampling(parser)
    flags.add_reader(parser)


def run(arguments: Namespace) -> int:
    searched = [SUGGESTED] * (arguments.model is None)
    with output_folder(arguments, *searched, "posterior.nc", *REPORT_FILES) as folder:
        from bayes_eou.cli import analysis
        from bayes_eou.report.findings import examine
        from bayes_eou.report.names import free_quantities
        from bayes_eou.report.posterior import fit_report
        from bayes_eou.report.tables import summary_csv
        from bayes_eou.report.words import estimates_table

        fit = analysis.sample(analysis.problem_from(arguments, folder), arguments)
        fit.save(folder.file("posterior.nc"))
        findings, origin = examine(fit), analysis.origin_of(arguments, fit.seed)
        folder.write("summary.csv", summary_csv({"posterior": findings.table}))
        names = [quantity.name for quantity in free_quantities(fit)]
        say_table(estimates_table(findings.summary, names, "median"))
        analysis.say_verdict(findings)
        folder.write("report.html", fit_report(findings, origin))
    return analysis.status_of(findings, arguments)
