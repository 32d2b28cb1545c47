"""Fit many series: files, a table with ids, or sliding windows.

Each series is kept in the output folder as it finishes. Run again with the same --out to resume:
only what is missing or has changed is fitted. The exit status is 3 if any series failed its
diagnostics or could not be fitted, 2 if none could be fitted, and under --strict 4 if any failed
the model's checks.
"""

import itertools
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_eou import __version__
from bayes_eou.cli import flags
from bayes_eou.cli.console import exit_status, say, say_table
from bayes_eou.cli.folder import REPORT_FILES, output_folder
from bayes_eou.cli.inputs import inputs_among, matches, would_replace_input
from bayes_eou.support.errors import EOUError, notice
from bayes_eou.support.files import write_atomically

if TYPE_CHECKING:
    import pandas as pd

    from bayes_eou.model.model import Model

# Enough to show a wrong column or unit, without pushing the results off the screen.
_SERIES_DESCRIBED = 3
_CHECKPOINT, _SUMMARY = "checkpoint.jsonl", "summary.csv"
_SUMMARY_BEGINS = b"id,method,parameter,"
# Dask tries again until then, so a mistyped address waits this long for its error.
_SECONDS_TO_CONNECT = 10


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="the series, or tables of them")
    parser.add_argument(
        "--id-column", metavar="COLUMN", help="column that says which series a row belongs to"
    )
    parser.add_argument("--window", type=float, help="length of sliding windows, in units of time")
    parser.add_argument("--step", type=float, help="distance between windows (default: --window)")
    flags.add_output(parser)
    flags.add_workers(parser)
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of this machine's cores"
    )
    flags.add_model(parser)
    flags.add_sampling(parser)
    flags.add_reader(parser)


def run(arguments: Namespace) -> int:
    if arguments.scheduler is not None and arguments.workers is not None:
        raise EOUError("A cluster has its own workers; give --scheduler or --workers, not both.")
    if arguments.out and inputs_among([kept := Path(arguments.out, _CHECKPOINT)], arguments):
        raise would_replace_input(kept)
    earlier = None if arguments.overwrite else _earlier_summary(arguments.out)
    arguments.overwrite |= earlier is not None
    with output_folder(arguments, *REPORT_FILES) as folder, _saying_how_to_resume(folder.path):
        from bayes_eou.report import batch as report

        model = flags.read_model_flag(arguments)
        table = _fit(arguments, model, folder.path / _CHECKPOINT)
        summary = report.batch_csv(table)
        if earlier is not None and earlier != summary.encode():
            _set_aside(earlier, folder.path)
        folder.write(_SUMMARY, summary)
        say(*_what_was_read(table))
        if choices := report.choices(table):
            say("No model was given. The search chose, for", *choices)
        say_table(report.overview(table, model))
        say(report.tally(table), f"Seed {table.attrs['seed']}")
        facts = {"Command": arguments.command_line, "Version": f"bayes-eou {__version__}"}
        folder.write("report.html", report.batch_report(table, model, arguments.notices, facts))
    sampled, fits = (table["status"] == "ok").all(), (table["check"] != "failed").all()
    return exit_status(sampled=sampled, fits=fits, strict=arguments.strict)


def _fit(arguments: Namespace, model: "Model | None", checkpoint: Path) -> "pd.DataFrame":
    from bayes_eou.studies.batch import fit_many

    splitting = flags.given(arguments, "id_column", "window", "step")
    files = [file for word in arguments.files for file in matches(word)]
    with _executor(arguments) as executor:
        table = fit_many(
            files[0] if splitting and len(files) == 1 else files,
            model,
            seed=arguments.seed,
            executor=executor,
            checkpoint=checkpoint,
            **splitting,
            **flags.likelihood_options(arguments),
            **flags.sampling_options(arguments),
            **flags.reader_options(arguments),
        )
    if (table["status"] == "failed").all():
        first = table.iloc[0]
        raise EOUError(f"No series could be fitted. The first is {first['id']}: {first['message']}")
    return table


def _what_was_read(table: "pd.DataFrame") -> list[str]:
    accounts = [text for text in table.drop_duplicates("id")["read"] if text]
    lines = [f"Read {text}" for text in accounts[:_SERIES_DESCRIBED]]
    if more := accounts[_SERIES_DESCRIBED:]:
        lines.append(f"The column 'read' of {_SUMMARY} describes {len(more):,} more.")
    return lines


@contextmanager
def _executor(arguments: Namespace) -> Iterator[Any]:
    address = arguments.scheduler
    if address is None:
        yield arguments.workers
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise EOUError("--scheduler needs Dask; run pip install distributed.") from error
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise EOUError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}); check that it is running, "
            "and give its address as tcp://HOST:PORT."
        ) from error
    with client:
        yield client


@contextmanager
def _saying_how_to_resume(folder: Path) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if (folder / _CHECKPOINT).exists() and hasattr(error, "__notes__"):
            error.add_note(f"To resume, run again with --out {shlex.quote(str(folder))}")
        raise


def _earlier_summary(out: str | None) -> bytes | None:
    """That of a batch in this folder, which a rerun may bring up to date without --overwrite."""
    with suppress(OSError):
        if out and ((folder := Path(out).expanduser()) / _CHECKPOINT).is_file():
            content = (folder / _SUMMARY).read_bytes()
            return content if content.startswith(_SUMMARY_BEGINS) else None
    return None


def _set_aside(summary: bytes, folder: Path) -> None:
    names = (folder / f"earlier-summary-{number}.csv" for number in itertools.count(1))
    path = write_atomically(next(p for p in names if not p.exists()), summary, overwrite=False)
    notice(f"The summary has changed; the earlier one is kept as {path}.")
