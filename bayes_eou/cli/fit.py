"""Sample the posterior of a model for any bivariate series."""

from argparse import ArgumentParser, Namespace

from bayes_eou.cli import flags
from bayes_eou.cli.console import FAILED_DIAGNOSTICS, SUCCESS, say, say_table
from bayes_eou.cli.folder import output_folder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the series, such as a t,x,y table")
    flags.add_output(parser)
    flags.add_model(parser)
    flags.add_sampling(parser)
    flags.add_reader(parser)


def run(arguments: Namespace) -> int:
    with output_folder(arguments) as folder:
        from bayes_eou.bayes.sampling import fit
        from bayes_eou.report.page import Page
        from bayes_eou.report.tables import interval_texts, summary_csv

        result = fit(
            flags.read_series(arguments),
            flags.read_model_flag(arguments),
            seed=arguments.seed,
            **flags.likelihood_options(arguments),
            **flags.sampling_options(arguments),
        )
        result.save(folder.file("posterior.nc"))
        folder.write("summary.csv", summary_csv({"posterior": result.summary()}))
        table = interval_texts(result.summary()).to_frame("median (95% interval)")
        say_table(table)
        say(f"Seed {result.seed}")
        page = Page("Fit")
        page.table(table)
        folder.write("report.html", page.html())
    return SUCCESS if result.verdict.ok else FAILED_DIAGNOSTICS
