"""Credible intervals for the Chandler and annual wobbles of the Earth's pole.

With no FILE it uses the daily IERS series since 1962, which is installed with the package.
"""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from bayes_eou.cli import flags
from bayes_eou.cli.console import say, say_table
from bayes_eou.cli.folder import REPORT_FILES, output_folder
from bayes_eou.support.errors import EOUError
from bayes_eou.support.limits import MAX_REPLICATES

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="polar motion, such as IERS C01")
    flags.add_years(parser)
    parser.add_argument(
        "--excitation",
        nargs="+",
        action="extend",
        metavar="PATH",
        help="GFZ's files of angular momentum, or their folder, to fit the wobble against",
    )
    flags.add_output(parser)
    parser.add_argument(
        "--replicates",
        type=flags.whole(0, MAX_REPLICATES),
        help="of each bootstrap, or 0 for none (default: 500, and 2000 for the narrow bands)",
    )
    flags.add_workers(parser)
    flags.add_sampling(parser)
    flags.add_reader(parser)


def run(arguments: Namespace) -> int:
    if arguments.replicates == 1:
        raise EOUError("A bootstrap needs --replicates 2 or more; 0 leaves it out.")
    with output_folder(arguments, "posterior.nc", *REPORT_FILES) as folder:
        from bayes_eou.cli import analysis
        from bayes_eou.data.excitation import excitation
        from bayes_eou.inference.results.wording import in_days
        from bayes_eou.polar.excitation import covered_span
        from bayes_eou.polar.excitation_report import excitation_sentences
        from bayes_eou.polar.wobble import compare_methods
        from bayes_eou.polar.wobble_report import survival, wobble_report
        from bayes_eou.report.findings import examine
        from bayes_eou.report.tables import summary_csv

        series, forcing = analysis.polar_series(arguments), None
        if arguments.excitation:
            known = flags.said_aloud(excitation(arguments.excitation))
            forcing = covered_span(series, known), known
        fit = analysis.sample_wobble(series, arguments)
        fit.save(folder.file("posterior.nc"))
        say("Comparing other methods, and checking the model")
        sampling = analysis.sampling_of(arguments, fit.seed)
        beside = compare_methods(fit, sampling, arguments.replicates, arguments.workers)
        if forcing:
            say("Sampling with the measured excitation, and without")
            beside.add_excitation(*forcing, sampling)
        findings, origin = examine(fit), analysis.origin_of(arguments, fit.seed)
        folder.write(
            "summary.csv",
            summary_csv({"posterior": in_days(findings.table)} | beside.summaries(in_days)),
        )
        say_table(_table({"posterior": findings.summary} | beside.summaries()))
        say(
            *beside.cautions,
            *beside.skipped,
            f'The posterior uses the "{fit.likelihood}" likelihood. It assumes white excitation.',
            survival(findings.summary, beside),
            *(excitation_sentences(beside.excited) if beside.excited else ()),
        )
        analysis.say_verdict(findings)
        folder.write("report.html", wobble_report(findings, beside, origin))
    return analysis.status_of(findings, arguments)


def _table(summaries: dict[str, "pd.DataFrame"]) -> "pd.DataFrame":
    """Each headline quantity by every method that estimates it."""
    import pandas as pd

    from bayes_eou.polar.wobble import CHANGE, HEADLINE
    from bayes_eou.report.names import with_unit
    from bayes_eou.report.tables import interval_texts

    rows = []
    for name in (*HEADLINE, "annual_prograde", "annual_retrograde", CHANGE):
        for method, summary in summaries.items():
            if name in summary.index and summary.at[name, "lower"] < summary.at[name, "upper"]:
                label, unit, note = summary.loc[name, ["label", "unit", "note"]]
                leads = method == "posterior"
                text = interval_texts(summary.loc[[name]]).iloc[0]
                first, *others = (note * leads).split("; ")
                rows.append((with_unit(label, unit) * leads, method, text, first))
                rows += [("", "", "", other) for other in others]
    columns = ["parameter", "method", "estimate (95% interval)", ""]
    return pd.DataFrame(rows, columns=columns).set_index("parameter")
