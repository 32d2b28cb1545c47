"""Simulate a series exactly, as a t,x,y table, or t,x for one channel."""

import math
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from bayes_eou.cli import flags
from bayes_eou.cli.console import SUCCESS, say
from bayes_eou.cli.inputs import inputs_among, would_replace_input
from bayes_eou.support.errors import EOUError
from bayes_eou.support.files import write_atomically
from bayes_eou.support.limits import MAX_ROWS

_PARAMETERS = {
    "alpha": (0.02, "damping per unit of time"),
    "beta": (1.0, "signed radians per unit of time"),
    "rho": (0.7, "square root of minor over major axis"),
    "psi": (0.5, "angle of the major axis in radians"),
    "A2": (1.0, "variance of the forcing per unit of time"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--model", metavar="M.toml", help="model file with every parameter fixed")
    parser.add_argument(
        "-n", "--n", type=flags.whole(1, MAX_ROWS), default=1000, help="rows (default: 1000)"
    )
    parser.add_argument("--dt", type=float, default=1.0, help="time step (default: 1)")
    parser.add_argument(
        "--out", metavar="FILE", help="CSV file, or a folder for series.csv (default: print)"
    )
    parser.add_argument(
        "--channels", type=int, choices=(1, 2), default=2, help="1 for x alone (default: 2)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace FILE")
    flags.add_seed(parser)
    group = parser.add_argument_group("one oscillation, without --model")
    for name, (default, meaning) in _PARAMETERS.items():
        group.add_argument(f"--{name}", type=float, help=f"{meaning} (default: {default:g})")


def run(arguments: Namespace) -> int:
    target, stated = _target(arguments), flags.given(arguments, *_PARAMETERS)
    if stated and arguments.model:
        raise EOUError(f"Give --model or --{next(iter(stated))}, not both.")
    if not 0 < arguments.dt * arguments.n < math.inf:
        raise EOUError(f"--dt must be a positive number, not {arguments.dt:g}.")

    import numpy as np
    import pandas as pd

    from bayes_eou.model.components.eou import EOU
    from bayes_eou.model.values import simulate
    from bayes_eou.support.seeds import as_seed

    defaults: dict[str, Any] = {name: default for name, (default, _) in _PARAMETERS.items()}
    defaults |= {"rho": None, "psi": None} if arguments.channels == 1 else {}
    model = flags.read_model_flag(arguments) or EOU("", **defaults | stated)
    seed = as_seed(arguments.seed)
    t = np.arange(arguments.n) * arguments.dt
    series = simulate(model, t, seed=seed, channels=arguments.channels)
    table = pd.DataFrame({"t": series.t, "x": series.z.real, "y": series.z.imag})
    table = table.iloc[:, : 1 + series.channels]
    text = table.to_csv(index=False, float_format="%.15g", lineterminator="\n")
    if target is None:
        say(text.rstrip())
    else:
        write_atomically(target, text, overwrite=arguments.overwrite)
    place = "" if target is None else f" in {target}"
    say(f"Simulated {len(series):,} rows{place}, with seed {seed}", stream=sys.stderr)
    return SUCCESS


def _target(arguments: Namespace) -> Path | None:
    if not arguments.out:
        return None
    target = Path(arguments.out).expanduser()
    if target.is_dir() or not (target.suffix or target.exists()):
        target /= "series.csv"
    if inputs_among([target], arguments):
        raise would_replace_input(target)
    if target.exists() and not arguments.overwrite:
        raise EOUError(f"{target} exists already; choose another --out, or add --overwrite.")
    return target
