"""Flags that several commands share, and the library's arguments that they stand for."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bayes_eou.cli.console import say
from bayes_eou.data.options import READ_OPTIONS
from bayes_eou.support import limits
from bayes_eou.support.errors import EOUError

if TYPE_CHECKING:
    from argparse import _ActionsContainer

    from bayes_eou.data.series import Series
    from bayes_eou.model.model import Model

MODEL_FLAGS = ("model", "likelihood", "band", "aliasing")
SAMPLING_FLAGS = ("draws", "tune", "chains", "sampler")
_CHAINS = 4


def whole(low: int, high: int) -> Callable[[str], int]:
    """A flag's type, so that a wrong count is refused before any work."""

    def convert(text: str) -> int:
        if not text.isdecimal() or not low <= int(text) <= high:
            raise ArgumentTypeError(f"give a whole number from {low:,} to {high:,}, not {text!r}")
        return int(text)

    return convert


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """The named flags that were set, so that the library's defaults apply to the rest."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=whole(0, 2**63 - 1), help="repeats a run (default: a new one, recorded)"
    )


def add_output(parser: ArgumentParser) -> None:
    """--out, --overwrite and --seed, which every analysis takes."""
    parser.add_argument(
        "--out", metavar="DIR", help="folder for the results (default: a new one under results/)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a result in DIR")
    add_seed(parser)


def add_years(parser: ArgumentParser, scope: str = "") -> None:
    parser.add_argument("--start", type=float, metavar="YEAR", help=f"first year{scope}")
    parser.add_argument(
        "--end", type=float, metavar="YEAR", help=f"end{scope}: 2026 stops after 31 December 2025"
    )


def add_days(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--days",
        type=whole(1, 3653),
        default=365,
        metavar="N",
        help="days to forecast after the last observation (default: 365)",
    )


def add_reader(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (needed only where it is ambiguous)")
    for name, option in READ_OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), **option)


def reader_options(arguments: Namespace) -> dict[str, Any]:
    return given(arguments, *READ_OPTIONS)


def read_series(arguments: Namespace) -> "Series":
    """Read ``arguments.file``, and say what was read."""
    from bayes_eou.data.read import read

    return said_aloud(read(arguments.file, **reader_options(arguments)))


def said_aloud(series: "Series") -> "Series":
    say(f"Read {series.describe()}")
    return series


def _aliasing(text: str) -> bool | int:
    words = {"all": True, "none": False}
    if text not in words and not text.isdecimal():
        raise ArgumentTypeError(f"give all, none or a whole number, not {text!r}")
    return words[text] if text in words else int(text)


def add_model(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("model (a flag overrides the model file)")
    group.add_argument(
        "--model",
        metavar="M.toml",
        help="model file, or a shipped model's name (default: a search chooses one)",
    )
    group.add_argument("--likelihood", help="whittle, marginal, debiased, exact or kalman")
    group.add_argument(
        "--band",
        nargs=2,
        type=float,
        action="append",
        metavar=("LOW", "HIGH"),
        help="frequencies to use, in signed cycles per unit of time; may be repeated",
    )
    group.add_argument(
        "--aliasing", type=_aliasing, help="all (default), none, or the number on each side"
    )


def read_model_flag(arguments: Namespace) -> "Model | None":
    from bayes_eou.formats.model_files import read_model

    return None if arguments.model is None else read_model(arguments.model)


def likelihood_options(arguments: Namespace) -> dict[str, Any]:
    return given(arguments, "likelihood", "band", "aliasing")


def add_sampler(parser: "_ActionsContainer") -> None:
    parser.add_argument(
        "--sampler",
        choices=("compiled", "pymc"),
        help="pymc builds the PyMC model and calls pm.sample (default: compiled, which samples the "
        "same density without the wait)",
    )


def add_sampling(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("sampling")
    group.add_argument(
        "--draws", type=whole(10, limits.MAX_DRAWS), help="kept draws a chain (default: 1000)"
    )
    group.add_argument(
        "--tune", type=whole(20, limits.MAX_DRAWS), help="warm-up draws a chain (default: 500)"
    )
    group.add_argument(
        "--chains", type=whole(1, limits.MAX_CHAINS), help=f"chains (default: {_CHAINS})"
    )
    add_sampler(group)
    group.add_argument(
        "--strict", action="store_true", help="exit with status 4 if the model fails its checks"
    )


def sampling_options(arguments: Namespace) -> dict[str, Any]:
    return given(arguments, *SAMPLING_FLAGS)


def check_counts(arguments: Namespace) -> None:
    """The limit is on all chains together, so no one flag's type can check it."""
    chains = vars(arguments).get("chains") or _CHAINS
    for name in ("draws", "tune"):
        if (vars(arguments).get(name) or 0) > (most := limits.MAX_DRAWS // chains):
            remedy = "give less, or fewer --chains"
            raise EOUError(f"With {chains} chains, --{name} may be at most {most:,}; {remedy}.")


def add_workers(parser: ArgumentParser) -> None:
    """``arguments.workers`` is an ``executor``."""
    parser.add_argument(
        "--workers", type=whole(1, 1024), help="processes (default: local cores, if that is faster)"
    )
