"""Running the command line as a user does, and reading what it leaves."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from html.parser import HTMLParser
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayes_eou as eou
from bayes_eou.cli import main

TRUTH = {"alpha": 0.05, "beta": -1.0, "rho": 0.7, "psi": 0.5, "A2": 2.0}


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(word) for word in words])
    return Outcome(status, out.getvalue(), err.getvalue())


def refusal(*words):
    """The one line that bad input gets, after any notes."""
    status, _, err = run(*words)
    (line,) = [line for line in err.splitlines() if not line.startswith("Note: ")]
    assert status == 2
    assert line.startswith("Error: ")
    return line


def start(*words, **options):
    command = [sys.executable, "-m", "bayes_eou", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=os.environ | {"PYTHONUNBUFFERED": "1"}, **pipes, **options)


def simulated(n=600):
    return eou.simulate(eou.EOU(**TRUTH), np.arange(float(n)), seed=1)


def write_series(path, series):
    pd.DataFrame({"t": series.t, "x": series.z.real, "y": series.z.imag}).to_csv(path, index=False)
    return path


def summary_of(folder, method):
    table = pd.read_csv(folder / "summary.csv")
    return table[table["method"] == method].set_index("parameter")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


class Report(HTMLParser):
    """A report's text, tags and attributes."""

    def __init__(self, folder):
        super().__init__()
        self.text, self.tags, self.attributes = "", [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.text += data + " "
