"""The model that a search chose, with priors fit for sampling, and how it was found."""

import html
import math
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.likelihood.likelihoods import Unset, as_series, choose_method
from bayes_eou.likelihood.problem import Problem, make_problem
from bayes_eou.model.band import Band, as_band, describe_band
from bayes_eou.model.components import KINDS
from bayes_eou.model.components.eou import EOU
from bayes_eou.model.components.noise import Noise
from bayes_eou.model.harmonics import harmonics_of
from bayes_eou.model.measured import over
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.model.queries import priors_of
from bayes_eou.optimisation.aliases import with_aliases_resolved
from bayes_eou.selection.candidate import Candidate
from bayes_eou.selection.checks.remedy import BACKGROUND, LINE, OSCILLATION, TIDES
from bayes_eou.selection.search import Search
from bayes_eou.selection.sketch import Draft, Sketch, oscillation
from bayes_eou.selection.stepwise import Attempt
from bayes_eou.selection.tidal import largest_in_words, may_be_tidal
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.errors import EOUError, collected_notices, notice

# A range reaches this many posterior standard deviations, with and without a neighbour in the way.
_LEAST_REACH, _USUAL_REACH = 6, 15

NO_OSCILLATION = (
    "The data support no oscillation, so the model has no period; to fit one anyway, give the "
    "model eou.EOU() + eou.Noise()."
)


@dataclass(frozen=True, repr=False, eq=False)
class Suggestion:
    """Printed, it is a model file, with the search's table as a comment.

    ``model`` carries the ``likelihood`` and ``band``, as one from a file does. ``table`` has a row
    for each candidate in turn, and ``words`` names the model's parts.
    """

    model: Model
    band: Band
    likelihood: str
    table: pd.DataFrame
    words: str
    has_oscillation: bool
    _file: str

    def __repr__(self) -> str:
        rows = self.table.to_string(float_format="{:.1f}".format).splitlines()
        return "\n".join([self._file, *(f"# {row}" for row in rows if len(self.table))])

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:.1f}".format)
        return (
            f"<pre>{html.escape(self._file)}</pre>"
            f"<details><summary>The models that were tried</summary>{table}</details>"
        )


def suggest(
    series: Series,
    *,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
    latitude: float | None = None,
    progress: bool = True,
) -> Suggestion:
    """Search for a model of the series, without sampling.

    The search adds, changes and removes one part at a time: oscillations, lines, a red background,
    noise, a trend, and a band where the highest frequencies are smoothed. Where a check fails, it
    also tries the part that answers it: outliers, a step, or a parameter that changes. It ranks the
    candidates by Laplace's approximation of their evidence, and stops when no change is supported.
    The oscillation of most variance has no name, so its results are ``period``, ``Q`` and so on.

    It tries ``Tides`` where a dated series has a lunar line, at the ``latitude`` or the series's
    own. A ``likelihood``, ``band`` or ``aliasing`` that is given is kept. In the table,
    ``log_evidence`` is relative to the chosen model's, and ``taken`` marks the search's path.
    """
    tide = {"latitude": latitude}
    return suggestion_for(series, likelihood, band, aliasing, tide, progress=progress)


def suggestion_for(
    series: Series,
    likelihood: str | None,
    band: Any,
    aliasing: bool | int | None,
    tide: dict[str, Any],
    *,
    progress: bool,
    has_tide: bool = False,
) -> Suggestion:
    """``tide`` has the arguments of any ``Tides``."""
    tides = KINDS[TIDES].constructor(**tide)
    if has_tide:
        # For the errors that say why such a series can have none.
        with collected_notices():
            make_problem(series, tides + Noise(), likelihood, band, aliasing)
    simplest = EOU() if as_series(series).sigma is None else EOU() + Noise()
    plain = make_problem(series, simplest, likelihood, band, aliasing)
    may_narrow = band is Unset.BAND and plain.method.aliasing is True
    with collected_notices(), showing_progress(progress):
        search = Search(plain, may_narrow)
        draft = Draft(TIDES, tide) if has_tide or may_be_tidal(plain.survey) else None
        best = search.best(draft, is_certain=has_tide)
        if has_tide and not (best and best.problem.integral):
            raise EOUError(
                "The record is too short for the tide and a background; give a longer one."
            )
        sketch = Sketch((oscillation(series.channels),)) if best is None else _for_sampling(best)
        chosen = plain.method.band if sketch.edge is None else as_band((-sketch.edge, sketch.edge))
        name = choose_method(plain.series, sketch.model(), likelihood, chosen, aliasing).likelihood
    # Without a candidate nothing shows that the likelihood keeps its precision, so it stays open.
    options: dict[str, Any] = {"likelihood": name} if best or likelihood else {}
    options |= {"band": chosen} if chosen else {}
    options |= {} if plain.method.aliasing is True else {"aliasing": plain.method.aliasing}
    has_oscillation = bool(sketch.every(OSCILLATION))
    if best and best.problem.integral:
        (draft,) = sketch.every(TIDES)
        located: Any = harmonics_of(over(tides, series))
        sketch = sketch.changed(draft, draft.given(latitude=located.latitude))
        words = f"{sketch.words}, in which {largest_in_words(best.problem.integral)}"
    else:
        words = sketch.words + ("" if has_oscillation else ", with no oscillation")
        sketch = _with_usual_names(sketch)
    model = Model(components_of(sketch.model()), settings_of(sketch.model()), options)
    file = f"# Suggested: {words}.\n{sketch.toml(options)}"
    table = _table(search.steps, best, series)
    return Suggestion(model, chosen, name, table, words, has_oscillation, file)


def stated_or_suggested(
    series: Series,
    model: Model | None,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
    *,
    progress: bool = False,
) -> tuple[Problem, Suggestion | None]:
    """The problem as stated, with a suggestion in place of a model that was left out."""
    if model is not None:
        return with_aliases_resolved(make_problem(series, model, likelihood, band, aliasing)), None
    found = suggest(series, likelihood=likelihood, band=band, aliasing=aliasing, progress=progress)
    if not found.has_oscillation and not harmonics_of(found.model):
        notice(NO_OSCILLATION)
    with collected_notices():
        return make_problem(series, found.model), found


def announcement(problem: Problem, suggestion: Suggestion) -> str:
    return f"No model was given. The search chose: {suggestion.words}; {problem.describe()}."


def _for_sampling(best: Candidate) -> Sketch:
    """The strongest first, and each oscillation with a range of frequencies of its own."""
    sketch = best.sketch
    peaks, lines = (sorted(sketch.every(k), key=best.strength)[::-1] for k in (OSCILLATION, LINE))
    others = [draft for draft in sketch.drafts if draft.kind not in (OSCILLATION, LINE)]
    if len(peaks) + len(lines) + len(sketch.every(BACKGROUND)) > 1:
        peaks = [
            replace(
                draft.given(beta=_range(best, draft)), broad=bool(rank) and not best.rings(draft)
            )
            for rank, draft in enumerate(peaks)
        ]
    if len(backgrounds := sketch.every(BACKGROUND)) == 2:
        others = [_in_its_half(x, backgrounds) if x in backgrounds else x for x in others]
    lines = [
        line.given(beta=None, period=float(f"{2 * math.pi / line.arguments['beta']:.9g}"))
        for line in lines
    ]
    return replace(sketch, drafts=(*peaks, *lines, *others))


def _in_its_half(background: Draft, both: list[Draft]) -> Draft:
    """Their time scales keep to either side of one between them, so that they cannot swap."""
    own = background.values["timescale"]
    middle = math.sqrt(math.prod(each.values["timescale"] for each in both))
    ends = f"{middle:.3g}, {1e4 * own:.3g}" if own > middle else f"{own / 30:.3g}, {middle:.3g}"
    return background.given(timescale=f"Truncated(LogNormal({math.log(own):.3g}, 1.5), {ends})")


def _range(best: Candidate, draft: Draft) -> str:
    """A flat prior so much wider than the posterior that its ends play no part in an interval."""
    beta, sd = draft.values["beta"], best.frequency_sd(draft)
    reach = max(abs(beta) / 2, _USUAL_REACH * sd)
    low, high = beta - reach, beta + reach
    for other in best.sketch.every(OSCILLATION):
        gap = other.values["beta"] - beta
        room = max(abs(gap) * sd / (sd + best.frequency_sd(other)), _LEAST_REACH * sd)
        if other is not draft:
            low, high = (low, min(high, beta + room)) if gap > 0 else (max(low, beta - room), high)
    key = best.component(draft).key("beta")
    first, last = priors_of(best.problem.model)[key].support
    digits = 1 - math.floor(math.log10(sd))
    return f"Uniform({max(round(low, digits), first)}, {min(round(high, digits), last)})"


def _with_usual_names(sketch: Sketch) -> Sketch:
    """Without an oscillation, a plain background takes the names that programs look for."""
    backgrounds = sketch.every(BACKGROUND)
    if sketch.every(OSCILLATION) or backgrounds[0].arguments["slope"] != 2 or backgrounds[0].parts:
        return sketch
    still = Draft(OSCILLATION, {"beta": 0, "rho": backgrounds[0].arguments.get("rho", 1)})
    return sketch.changed(backgrounds[0], still)


def _table(steps: list[Attempt], best: Candidate | None, series: Series) -> pd.DataFrame:
    rows = [
        (
            change,
            candidate.sketch.words,
            describe_band(candidate.problem.method.band, series.time_unit, series.channels),
            candidate.log_evidence + offset - (best.log_evidence if best else 0.0),
            taken,
        )
        for change, candidate, taken, offset in steps
    ]
    return pd.DataFrame(rows, columns=["change", "model", "band", "log_evidence", "taken"])
