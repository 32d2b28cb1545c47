"""Credible intervals for the Chandler and annual wobbles of the Earth's pole.

With no FILE it uses the daily IERS series since 1962, which is installed with the package. IERS
C01 gets a model in which the errors, the forcing and the annual ellipse change through time.
"""

from argparse import ArgumentParser, Namespace
from contextlib import closing
from functools import cache
from typing import TYPE_CHECKING

from bayes_eou.cli import flags
from bayes_eou.cli.console import say, say_table
from bayes_eou.cli.folder import REPORT_FILES, Folder, output_folder
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.errors import EOUError
from bayes_eou.support.limits import MAX_REPLICATES

if TYPE_CHECKING:
    import pandas as pd

    from bayes_eou.data.series import Series
    from bayes_eou.polar.wobble import Comparisons
    from bayes_eou.report.findings import Findings
    from bayes_eou.support.aside import Aside

    # The span that the excitation covers, and the excitation.
    Forcing = tuple[Series, Series] | None

# What the second process needs. A trial with fewer draws is over before it could help.
_IMPORTED_ASIDE = ("bayes_eou.polar.wobble", "bayes_eou.report.findings", "nutpie")
_DRAWS_WORTH_ASIDE = 1000
_STUDIES_ASIDE = ("evidence", "scaling")
_EXCITATION = "Sampling with the measured excitation, and without"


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
    from bayes_eou.support.aside import Aside

    is_trial = (arguments.draws or _DRAWS_WORTH_ASIDE) < _DRAWS_WORTH_ASIDE
    with (
        output_folder(arguments, "posterior.nc", "history.csv", *REPORT_FILES) as folder,
        closing(Aside(*_IMPORTED_ASIDE, wanted=not is_trial and arguments.workers != 1)) as aside,
    ):
        from bayes_eou.cli import analysis
        from bayes_eou.data.excitation import excitation
        from bayes_eou.polar.excitation import covered_span
        from bayes_eou.polar.history import has_history

        series, forcing = analysis.polar_series(arguments), None
        if arguments.excitation:
            known = flags.said_aloud(excitation(arguments.excitation))
            forcing = covered_span(series, known), known
        study = _through_time if has_history(series) else _steady
        findings = study(series, forcing, arguments, folder, aside)
    return analysis.status_of(findings, arguments)


def _steady(
    series: "Series", forcing: "Forcing", arguments: Namespace, folder: Folder, aside: "Aside"
) -> "Findings":
    from bayes_eou.cli import analysis
    from bayes_eou.polar.wobble import ANNUAL, CHANGE, HEADLINE, compare_methods
    from bayes_eou.polar.wobble_report import Drawn, survival, wobble_report
    from bayes_eou.report.findings import examine

    fit = analysis.sample_wobble(series, arguments)
    sampling = analysis.sampling_of(arguments, fit.seed)
    options = arguments.replicates, arguments.workers, forcing
    compared = cache(aside.submit(compare_methods, fit, sampling, *options))
    weighed = aside.submit(examine, fit, _STUDIES_ASIDE)
    fit.save(folder.file("posterior.nc"))
    say("Comparing other methods, and checking the model", *[_EXCITATION] * bool(forcing))
    # Two processes' bars would overwrite each other.
    with showing_progress(not aside.is_apart):
        findings = examine(fit, ["check", "paths"])
        drawn = Drawn.of(findings, compared)
    beside, findings = compared(), findings.with_studies_of(weighed(), _STUDIES_ASIDE)
    origin = analysis.origin_of(arguments, fit.seed)
    _summarise(findings, beside, [*HEADLINE, *ANNUAL, CHANGE], folder)
    say(survival(findings.summary, beside))
    analysis.say_verdict(findings)
    folder.write("report.html", wobble_report(findings, beside, drawn, origin))
    return findings


def _through_time(
    record: "Series", forcing: "Forcing", arguments: Namespace, folder: Folder, aside: "Aside"
) -> "Findings":
    from dataclasses import replace

    from bayes_eou.cli import analysis
    from bayes_eou.polar import history, history_report
    from bayes_eou.polar.history_check import HistoryCheck
    from bayes_eou.report.findings import examine

    series, usual = history.at_ten_a_year(record), analysis.sampling_of(arguments)
    sampling = replace(
        usual, tune=arguments.tune or history.TUNE, target_accept=history.TARGET_ACCEPT
    )
    say(*series.notes[len(record.notes) :], f'Sampling the posterior of "{history.MODEL}"')
    fit = history.history_posterior(series, sampling)
    compared = aside.submit(history.compare_steady, fit, sampling)
    fit.save(folder.file("posterior.nc"))
    say("Sampling with a steady forcing, and checking the model")
    with showing_progress(not aside.is_apart):
        findings = examine(fit, ["check", "paths"])
    beside = compared()
    if arguments.replicates:
        options = {"replicates": arguments.replicates, "executor": arguments.workers}
        beside.add_bootstrap(fit, fit.model, seed=fit.seed, progress=True, **options)
    if forcing:
        say(_EXCITATION)
        beside.add_excitation(*forcing, usual)
    study = history.History(fit, beside)
    findings = replace(findings, check=findings.check and HistoryCheck.of(findings.check))
    origin = analysis.origin_of(arguments, fit.seed)
    folder.write("history.csv", study.courses.csv())
    eras = study.era_table()
    _summarise(findings, beside, [*history_report.HEADLINE, *eras.index[:2]], folder, eras)
    say(*filter(None, history_report.answers(study, findings.summary)))
    analysis.say_verdict(findings)
    folder.write("report.html", history_report.history_report(study, findings, origin))
    return findings


def _summarise(
    findings: "Findings",
    beside: "Comparisons",
    names: list[str],
    folder: Folder,
    *more: "pd.DataFrame",
) -> None:
    """``more`` are further rows of the headline posterior."""
    import pandas as pd

    from bayes_eou.inference.results.wording import in_days, readable
    from bayes_eou.polar.excitation_report import excitation_sentences
    from bayes_eou.report.tables import summary_csv

    table = in_days(pd.concat([findings.table, *more]))
    folder.write("summary.csv", summary_csv({"posterior": table} | beside.summaries(in_days)))
    summary = pd.concat([findings.summary, *map(readable, more)])
    say_table(_table({"posterior": summary} | beside.summaries(), names))
    say(
        *beside.cautions,
        *beside.skipped,
        f'The posterior uses the "{findings.fit.likelihood}" likelihood. It assumes white '
        "excitation.",
        *(excitation_sentences(beside.excited) if beside.excited else ()),
    )


def _table(summaries: dict[str, "pd.DataFrame"], names: list[str]) -> "pd.DataFrame":
    """Each headline quantity by every method that estimates it."""
    import pandas as pd

    from bayes_eou.report.names import with_unit
    from bayes_eou.report.tables import interval_texts

    rows = []
    for name in names:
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
