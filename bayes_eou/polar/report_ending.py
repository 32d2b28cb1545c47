"""How every report on the pole ends: what repeats the run, and whom to credit."""

from bayes_eou.inference.bayes.posterior import Fit
from bayes_eou.report.page import Page
from bayes_eou.report.sections import Origin, repeat, sampler_facts

# Those reports leave the study out, since its refits would triple the wait.
Q_AND_ITS_PRIOR = (
    "The record holds few damping times, so the upper end of Q depends on the prior. "
    "bayes-eou sensitivity posterior.nc measures by how much."
)


def polar_ending(page: Page, fit: Fit, origin: Origin) -> None:
    repeat(page, fit, origin, sampler_facts(fit), fit.versions)
    page.aside(
        "The data are measured and published by the International Earth Rotation and Reference "
        "Systems Service. The process is that of Sykulski, Olhede and Sykulska-Lawrence, “The "
        "Elliptical Ornstein-Uhlenbeck Process”."
    )
