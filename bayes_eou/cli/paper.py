"""Redo the paper's tables and figures, with each published number beside ours.

It needs polar motion since 1846 (IERS C01), which is downloaded once. FILE, or a folder named by
the environment variable BAYES_EOU_DATA, replaces the download.
"""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from bayes_eou.cli import flags
from bayes_eou.cli.console import FAILED_DIAGNOSTICS, SUCCESS, say, say_table
from bayes_eou.cli.folder import REPORT_FILES, Folder, output_folder

if TYPE_CHECKING:
    from bayes_eou.data.series import Series
    from bayes_eou.polar.paper.fits import PolarFit

# For each fit of polar motion: its bootstrap, its posterior, and its exact posterior.
_SAVED = [
    (f"bootstrap{fit}.nc", f"posterior{fit}.nc", f"posterior{fit}-exact.nc")
    for fit in ("", "-chandler-ellipse", "-annual")
]
_TABLES = ("table2.csv", "table3.csv")
_FIGURES = [f"figure{number}.png" for number in range(1, 7)]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", nargs="?", help="IERS C01, or the authors' CSV or MATLAB file"
    )
    parser.add_argument(
        "--quick", action="store_true", help="fewer replicates, draws and simulated series"
    )
    flags.add_output(parser)
    flags.add_workers(parser)
    flags.add_sampler(parser)


def run(arguments: Namespace) -> int:
    saved = [name for names in _SAVED for name in names]
    with output_folder(arguments, *saved, *_TABLES, *_FIGURES, *REPORT_FILES) as folder:
        from bayes_eou.polar.datasets import paper_polar_motion

        series = flags.said_aloud(paper_polar_motion(arguments.file))

        from bayes_eou.cli.analysis import origin_of
        from bayes_eou.polar.paper import report, tables
        from bayes_eou.polar.paper.fits import polar_fits, sampling_failures
        from bayes_eou.polar.paper.simulation import simulation_study
        from bayes_eou.polar.paper.study import AS_PUBLISHED, QUICK, PaperStudy
        from bayes_eou.report.style import png
        from bayes_eou.report.tables import csv_text
        from bayes_eou.support.seeds import as_seed

        effort, seed = QUICK if arguments.quick else AS_PUBLISHED, as_seed(arguments.seed)
        say(f"Fitting polar motion with seed {seed}")
        fits = polar_fits(
            series,
            effort.polar_replicates,
            effort.draws,
            seed=seed,
            workers=arguments.workers,
            **flags.given(arguments, "sampler"),
        )
        # Written before the long simulation, so that Ctrl-C there does not lose them.
        _deliver_polar_fits(folder, series, fits)

        say(f"Simulation study: {report.simulation_note(effort)}")
        simulation = simulation_study(
            effort.series, effort.replicates, seed=seed, executor=arguments.workers
        )
        titled = {
            tables.TABLE_2: simulation.table_2,
            tables.TABLE_3: simulation.table_3,
        }
        for name, (title, table) in zip(_TABLES, titled.items(), strict=True):
            folder.write(name, csv_text(table))
            say(title)
            say_table(tables.simulation_texts(table))

        study = PaperStudy(series, effort, seed, fits, simulation)
        figures = report.six_figures(study)
        for name, figure in zip(_FIGURES, figures, strict=True):
            folder.write(name, png(figure))
        folder.write("report.html", report.paper_report(study, figures, origin_of(arguments, seed)))
    return FAILED_DIAGNOSTICS if sampling_failures(fits) else SUCCESS


def _deliver_polar_fits(folder: Folder, series: "Series", fits: list["PolarFit"]) -> None:
    from bayes_eou.polar.paper import report, tables
    from bayes_eou.polar.paper.fits import TITLES, polar_table

    for polar, (bootstrap_name, *posterior_names) in zip(fits, _SAVED, strict=True):
        polar.bootstrap.save(folder.file(bootstrap_name))
        for name, posterior in zip(posterior_names, polar.posteriors.values(), strict=True):
            posterior.save(folder.file(name))
    table = polar_table(series, fits)
    folder.write("summary.csv", tables.polar_csv(table))
    doubts = {TITLES[polar.name]: report.cautions(polar) for polar in fits}
    say(tables.POLAR_NOTE, "")
    for title, texts in tables.polar_texts(table).items():
        say(title)
        say_table(texts)
        if doubts.get(title):
            say(*doubts[title], "")
