"""Maximum likelihood with bootstrap intervals, for any bivariate series."""

from argparse import ArgumentParser, Namespace

from bayes_eou.cli import flags
from bayes_eou.cli.console import SUCCESS, say, say_table
from bayes_eou.cli.folder import REPORT_FILES, output_folder
from bayes_eou.support.limits import MAX_REPLICATES


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the series, such as a t,x,y table")
    flags.add_output(parser)
    parser.add_argument(
        "--method",
        help="parametric, periodogram or smoothed (default: periodogram under the marginal "
        "likelihood, and otherwise parametric)",
    )
    parser.add_argument(
        "--interval", help="inverted or percentile (default: inverted, for the parametric method)"
    )
    parser.add_argument(
        "--replicates", type=flags.whole(2, MAX_REPLICATES), help="refits (default: 1000)"
    )
    flags.add_workers(parser)
    flags.add_model(parser)
    flags.add_reader(parser)


def run(arguments: Namespace) -> int:
    with output_folder(arguments, "bootstrap.nc", *REPORT_FILES) as folder:
        from bayes_eou.cli.analysis import origin_of
        from bayes_eou.inference.frequentist.bootstrap import bootstrap
        from bayes_eou.inference.results.wording import readable
        from bayes_eou.report.bootstrap import bootstrap_report
        from bayes_eou.report.names import free_quantities
        from bayes_eou.report.tables import summary_csv
        from bayes_eou.report.words import estimates_table

        model = flags.read_model_flag(arguments)
        boot = bootstrap(
            flags.read_series(arguments),
            model,
            seed=arguments.seed,
            executor=arguments.workers,
            **flags.likelihood_options(arguments),
            **flags.given(arguments, "method", "interval", "replicates"),
        )
        boot.save(folder.file("bootstrap.nc"))
        folder.write("summary.csv", summary_csv({"bootstrap": boot.summary()}))
        names = [quantity.name for quantity in free_quantities(boot)]
        say_table(estimates_table(readable(boot.summary()), names, "maximum"))
        say(
            f'{len(boot.samples):,} "{boot.method}" replicates, {boot.on_boundary:,} of them on a '
            f"boundary; {boot.failed:,} failed.",
            f'The likelihood is "{boot.likelihood}", and the intervals are "{boot.interval}".',
            f"Seed {boot.seed}",
        )
        folder.write("report.html", bootstrap_report(boot, origin_of(arguments, boot.seed)))
    return SUCCESS
