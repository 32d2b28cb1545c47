"""The command line: arguments in, files out, no statistics.

A command is a module with ``add_arguments(parser)`` and ``run(arguments) -> exit status``. Its
docstring is its help. It imports anything heavy inside ``run``, so that ``--help`` is instant.
"""

import argparse
import atexit
import gc
import re
import shlex
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from bayes_eou import __version__
from bayes_eou.cli.console import BAD_INPUT, INTERRUPTED, complain, plain_notices
from bayes_eou.cli.flags import check_counts
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.errors import EOUError

COMMANDS = (
    "wobble",
    "forecast",
    "nutation",
    "tides",
    "fit",
    "bootstrap",
    "sensitivity",
    "simulate",
    "batch",
    "paper",
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        # Before Python 3.14, argparse takes -1e-3 and -inf for flags.
        self._negative_number_matcher = re.compile(r"^-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        raise EOUError(f"{message}; see {self.prog} --help.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bayes-eou",
        description="Bayesian inference for the elliptical Ornstein-Uhlenbeck process.",
        epilog="Exit status: 0 success, 2 bad input, 3 failed sampling diagnostics (the results "
        "are still written), 4 a failed model check under --strict, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"bayes-eou {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"{__name__}.{name}")
        purpose = module.__doc__ or ""
        command = commands.add_parser(name, help=purpose.partition("\n")[0], description=purpose)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status.

    Besides the flags, ``run`` finds ``arguments.command_line``, and in ``arguments.notices`` every
    notice given so far.
    """
    # Collecting the compilers' objects would hold up the exit for a second.
    atexit.register(gc.freeze)
    # Imports and plots make millions of objects that live on, and need no collecting either.
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = build_parser().parse_args(words)
        check_counts(arguments)
        arguments.command_line = shlex.join(["bayes-eou", *words])
        with plain_notices() as arguments.notices, showing_progress():
            return int(arguments.run(arguments))
    except EOUError as error:
        complain(f"Error: {error}", error)
    except MemoryError as error:
        complain("Error: Out of memory; use fewer draws, a narrower band or less data.", error)
    except KeyboardInterrupt as error:
        complain(
            "Interrupted." + ("" if hasattr(error, "__notes__") else " Nothing was written."), error
        )
        return INTERRUPTED
    finally:
        gc.set_threshold(*thresholds)
    return BAD_INPUT
