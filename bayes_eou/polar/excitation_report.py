"""The part of the wobble's report that rests on measured excitation."""

import numpy as np

from bayes_eou.inference.results.wording import readable
from bayes_eou.model.measured import measured_in
from bayes_eou.polar.excitation import Excited
from bayes_eou.report.page import Page
from bayes_eou.report.words import amount, side_by_side

_TITLES = {
    "chandler_period": "period (days)",
    "chandler_Q": "Q",
    "chandler_A2": "unexplained white forcing (mas²/yr)",
}


def excitation_sentences(excited: Excited) -> list[str]:
    if not all(fit.verdict.ok for fit in excited):
        return ["The fits against the excitation failed their diagnostics; take more draws."]
    known, unknown = (readable(fit.summary()) for fit in excited)
    t, name = excited.known.series.t, measured_in(excited.known.model)[0][1].name
    share = excited.explained().iloc[0]
    widths = [np.ptp(each.loc["chandler_period", ["lower", "upper"]]) for each in (known, unknown)]
    sentences = [
        f"From {t[0]:.1f} to {t[-1]:.1f}, the excitation ({name}) explains "
        f"{amount(share, 100, '%')} of the variance of the Chandler wobble's white forcing.",
        f"With it the period is {amount(known.loc['chandler_period'])} and Q is "
        f"{amount(known.loc['chandler_Q'])}; without it they are "
        f"{amount(unknown.loc['chandler_period'])} and {amount(unknown.loc['chandler_Q'])}.",
        f"The period's interval is {widths[0] / widths[1]:.2f} times as wide as without it.",
    ]
    if share["lower"] <= 0:
        sentences.append(
            "So it is not clear that this excitation explains anything; if it should, check its "
            "sign and its units."
        )
    return sentences


def excitation_section(page: Page, excited: Excited) -> None:
    page.heading("Against measured excitation")
    page.paragraph(*excitation_sentences(excited))
    summaries = {"with the excitation": excited.known, "without": excited.unknown}
    table = side_by_side({k: readable(fit.summary()) for k, fit in summaries.items()}, [*_TITLES])
    page.table(table.set_axis([*_TITLES.values()]).T)
    page.aside(
        "Both rows are of the model “wobble-excitation” on the span that the excitation covers: a "
        "circular Chandler wobble, with lines at 1, 2 and 3 cycles a year. The excitation's mass "
        "and motion terms enter with a gain of 1. The interval of the share treats the two fits as "
        "independent. The excitation is published by the Earth System Modelling group of GFZ "
        "(Dobslaw et al. 2010)."
    )
