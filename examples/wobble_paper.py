"""A two-column paper on the wobbles, with every number, table and figure from bayes_eou.

Run it as `python wobble_paper.py FOLDER`. It needs pdflatex and bibtex, and writes paper.pdf there.
"""

import subprocess
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

import bayes_eou as eou

COLUMN = 3.2
CHANDLER = ["chandler_period", "chandler_Q", "chandler_eccentricity"]
ANNUAL = ["annual_eccentricity", "annual_psi", "annual_prograde", "annual_prograde_phase"]
SIZES = ["annual_retrograde", "annual_retrograde_phase", "chandler_semi_major"]
PAPER = r"""\documentclass[twocolumn]{article}
\usepackage{graphicx}
\title{The Chandler and annual wobbles, 1962 to 2025}
\author{}\date{}
\begin{document}
\maketitle
\section{Methods}
%(methods)s
\section{Results}
Table~\ref{intervals} gives the intervals, Table~\ref{refits} their dependence on the priors, and
Table~\ref{bootstrap} the bootstrap's intervals beside them.
%(floats)s
\clearpage
\bibliographystyle{plain}
\bibliography{paper}
\end{document}
"""


def figure(folder: Path, name: str, caption: str) -> str:
    plt.savefig(folder / f"{name}.pdf")
    plt.close()
    body = rf"\includegraphics[width=\columnwidth]{{{name}}}\caption{{{caption}}}"
    return rf"\begin{{figure}}{body}\end{{figure}}"


def column(height: float, side: int = 1) -> Any:
    return plt.subplots(side, side, figsize=(COLUMN, height), layout="constrained")[1]


def main(folder: Path) -> None:
    series, model = eou.datasets.polar_motion(end=2026), eou.read_model("wobble")
    fit = eou.fit(series, model, seed=1)
    refits = eou.sensitivity(fit, "wobble", amplitudes=False, executor=1)
    boot = eou.bootstrap(series, model, seed=1, executor=1)
    floats = [
        eou.to_latex(fit.summary(amplitudes=True), CHANDLER + ANNUAL + SIZES, label="intervals"),
        eou.to_latex(refits, [*CHANDLER, "annual_eccentricity"], label="refits"),
        eou.to_latex(eou.compare(fit, boot), CHANDLER + ANNUAL, label="bootstrap"),
    ]

    folder.mkdir(parents=True, exist_ok=True)
    plt.rcParams.update({"font.size": 8, "pdf.fonttype": 42})
    eou.plot.spectrum(fit, ax=column(2.4))
    floats.append(figure(folder, "spectrum", "The periodogram under the posterior spectrum."))
    eou.plot.pairs(fit, [*CHANDLER, "annual_eccentricity"], axes=column(COLUMN, 4))
    floats.append(figure(folder, "pairs", "Draws of the posterior."))
    eou.plot.sensitivity(refits, "chandler_Q", ax=column(1.6))
    floats.append(figure(folder, "priors", "The Chandler $Q$ under each set of priors."))
    eou.plot.compare(fit, boot, "annual_psi", ax=column(2.2))
    floats.append(figure(folder, "compare", "The posterior and the bootstrap's replicates."))

    methods = fit.methods()
    (folder / "paper.bib").write_text(methods.bibtex)
    (folder / "paper.tex").write_text(
        PAPER % {"methods": methods.latex, "floats": "\n".join(floats)}
    )
    latex = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"]
    for command in (latex, ["bibtex", "-terse", "paper"], latex, latex):
        subprocess.run(command, cwd=folder, check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "wobble-paper"))
