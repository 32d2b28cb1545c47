"""Which checks the shipped models fail on real records, and whether that matters.

python benchmarks/real_records.py FOLDER [NAME ...]

FOLDER holds the records, under the names below. The checks are made at the posterior's mode, so a
short chain serves.
"""

import sys
import warnings
from pathlib import Path

import bayes_eou as eou
from bayes_eou.inference.bayes.nuts import Sampling
from bayes_eou.inference.fit import sample_posterior
from bayes_eou.likelihood.problem import make_problem

# By file: its model, and the options for its reader and for its fit.
RECORDS = {
    "drifter.csv": ("drifter", {}, {}),
    "drifter_crossing.csv": ("drifter-track", {"x": "u", "y": "v"}, {}),
    "tidal_current.csv": ("tides", {}, {}),
    "EOP-All.txt": ("wobble", {}, {}),
    "polar_motion_paper.csv": ("wobble", {}, {}),
}


def main(folder: Path, names: list[str]) -> None:
    warnings.simplefilter("ignore")
    for name in names or RECORDS:
        model, reading, fitting = RECORDS[name]
        problem = make_problem(eou.read(folder / name, **reading), eou.read_model(model), **fitting)
        checked = eou.check(sample_posterior(problem, Sampling(1, 100, 100, 1, 1, 0.9)))
        effect, failed = checked.effect, checked.tests.query("not ok")["p_value"]
        print(f"\n== {name}, under {model}", checked, failed.to_string(), sep="\n")
        print("" if effect is None else effect.to_string(), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
