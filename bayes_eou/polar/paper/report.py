"""The report of ``bayes-eou paper``."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from bayes_eou.data.series import fingerprint
from bayes_eou.inference.results.storage import current_versions
from bayes_eou.model.queries import priors_of
from bayes_eou.polar.paper import tables
from bayes_eou.polar.paper.figures import (
    error_densities,
    realisations,
    record,
    spectral_fits,
    wobbles,
)
from bayes_eou.polar.paper.fits import (
    EXACT_POSTERIOR,
    POSTERIOR,
    TITLES,
    PolarFit,
    polar_table,
    sampling_failures,
)
from bayes_eou.polar.paper.simulation import BOOTSTRAPPED, LENGTH
from bayes_eou.polar.paper.study import AS_PUBLISHED, Effort, PaperStudy
from bayes_eou.report import plot
from bayes_eou.report.page import Page
from bayes_eou.report.sections import Origin, panel
from bayes_eou.support.errors import collected_notices

# Their units are the same here as in the paper.
_OVERLAID = ("alpha1", "eccentricity")
_CAPTIONS = (
    "Two simulated processes. Above, the last tenth of each path in black, with x and y in grey. "
    "Below, the periodogram of 1,000 samples with the true spectrum.",
    f'Errors of the estimates in Table 2\'s row "{BOOTSTRAPPED}". The curves are kernel densities.',
    "Polar motion and its periodogram. The coloured frequencies are those that the fits use.",
    "The two wobbles after a boxcar filter. It keeps the coloured frequencies of Figure 3, and "
    "plays no part in the fits.",
    "Fits of the Chandler wobble. The ellipse needs a retrograde peak, which the data lack. If a "
    "model is right, 95% of the periodogram's ordinates fall in its band.",
    "The elliptical fit of the annual wobble. The band is as in Figure 5.",
)


def six_figures(study: PaperStudy) -> list[Figure]:
    circle, ellipse, annual = (polar.bootstrap.maximum for polar in study.fits)
    bands = ellipse.band, annual.band
    return [
        realisations(study.seed),
        error_densities(study.simulation.deviations[BOOTSTRAPPED]),
        record(study.series, bands),
        wobbles(study.series, bands),
        spectral_fits(("Circle", circle), ("Ellipse", ellipse)),
        spectral_fits(("Annual", annual)),
    ]


def simulation_note(effort: Effort) -> str:
    text = (
        f"{effort.series:,} series of {LENGTH:,} values, simulated exactly, with "
        f"{effort.replicates} replicates of each for Table 3. Chance alone moves an RMSE by about "
        f"{1 / math.sqrt(2 * effort.series):.0%} of itself, and a bias by about "
        f"{1 / math.sqrt(effort.series):.0%} of the RMSE."
    )
    if effort != AS_PUBLISHED:
        text += f" The paper has {AS_PUBLISHED.series:,} series; leave out --quick to match it."
    return text


def cautions(polar: PolarFit) -> list[str]:
    """Doubts about one fit's intervals, each with the column that it concerns."""
    return [f"Bootstrap: {doubt}" for doubt in polar.bootstrap.warnings] + [
        f"{method.capitalize()}: {caution}"
        for method, posterior in polar.posteriors.items()
        for caution in posterior.verdict.cautions
    ]


def paper_report(study: PaperStudy, figures: Sequence[Figure], origin: Origin) -> str:
    page = Page("The elliptical Ornstein-Uhlenbeck paper, reproduced")

    def show(*numbers: int) -> None:
        for number in numbers:
            page.figure(f"Figure {number}: {_CAPTIONS[number - 1]}", figures[number - 1])

    page.paragraph(
        'The tables and figures of "The Elliptical Ornstein-Uhlenbeck Process" by Sykulski, Olhede '
        "and Sykulska-Lawrence, numbered as there, with posteriors for its fits of polar motion."
    )
    failures = sampling_failures(study.fits)
    page.alert("Sampling failed its diagnostics; do not use these posteriors.", failures)
    page.alert("Notes from this run", [each for each in origin.notices if each not in failures])
    _polar_motion(page, study)
    page.heading("The record and the fitted spectra")
    show(3, 4, 5, 6)
    page.heading("The simulation study")
    page.paragraph(simulation_note(study.effort))
    page.paragraph(tables.TABLE_2)
    page.table(tables.simulation_texts(study.simulation.table_2))
    page.paragraph(tables.TABLE_3)
    page.table(tables.simulation_texts(study.simulation.table_3))
    show(1, 2)
    page.heading("To repeat this")
    page.facts(
        {
            "Command": origin.command,
            "Data": study.series.describe(),
            "Source": "International Earth Rotation and Reference Systems Service",
            "SHA-256 of the values read": fingerprint(study.series),
            "Versions": ", ".join(map(" ".join, current_versions().items())),
        }
    )
    return page.html()


def _polar_motion(page: Page, study: PaperStudy) -> None:
    page.paragraph(
        tables.POLAR_NOTE,
        f"The bootstrap is the paper's, with {study.effort.polar_replicates:,} replicates.",
        f'"{POSTERIOR}" uses the paper\'s spectrum-only likelihood, and like the bootstrap takes',
        f'the orientation as known. "{EXACT_POSTERIOR}" uses the exact likelihood of the same',
        "frequencies, estimates the orientation, and allows a flat background under the peak.",
    )
    by_title = {TITLES[polar.name]: polar for polar in study.fits}
    for title, texts in tables.polar_texts(polar_table(study.series, study.fits)).items():
        page.heading(title)
        page.table(texts)
        if title in by_title:
            _details(page, by_title[title])


def _details(page: Page, polar: PolarFit) -> None:
    boot = polar.bootstrap
    page.bullets(cautions(polar))
    if shown := [polar.prefix + name for name in _OVERLAID if polar.printed.get(name)]:
        # The models differ only in that one fixes the psi that the other holds.
        with collected_notices():
            pair = polar.posteriors[POSTERIOR], boot
            panels = [panel(plot.compare, *pair, name, size=(4.6, 3.0)) for name in shown]
        page.figure("The posterior and the bootstrap of the paper's likelihood.", *panels)
    page.aside(
        f"Bootstrap: {boot.failed:,} replicates failed; {boot.on_boundary:,} lie on a boundary.",
        *(
            f"{method.capitalize()}: {' '.join(posterior.verdict.account())}"
            for method, posterior in polar.posteriors.items()
        ),
    )
    priors = {
        method: {key: str(prior) for key, prior in priors_of(posterior.model).items()}
        for method, posterior in polar.posteriors.items()
    }
    page.table(pd.DataFrame(priors).fillna(""), folded="Priors, in years, radians and mas")
