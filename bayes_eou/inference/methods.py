"""How a fit was made, as a paragraph for a paper."""

import html
import re
from collections.abc import Iterator

from bayes_eou.data.epoch import dates_of
from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.posterior import Fit, run_of, statistics_of
from bayes_eou.inference.check import Check
from bayes_eou.inference.results.result import labels_for, problem_of
from bayes_eou.inference.results.tex import tex
from bayes_eou.inference.results.wording import proper, sense_of, settings_in_words
from bayes_eou.model.band import describe_band
from bayes_eou.model.model import components_of, orbiting
from bayes_eou.model.queries import stated_priors
from bayes_eou.support.references import REFERENCES, cite
from bayes_eou.support.text import listed, with_minus_signs

_LIKELIHOODS = {
    "exact": "the exact Gaussian likelihood of the Fourier coefficients",
    "whittle": f"Whittle's approximation {cite('whittle1953')}, with opposite frequencies in pairs",
    "marginal": f"Whittle's approximation {cite('whittle1953')} for the power spectrum alone",
    "debiased": f"the debiased Whittle likelihood {cite('sykulski2019')}",
    "kalman": f"that of the Kalman filter {cite('kalman1960')}",
}
_FAMILIES = {
    "LogNormal": "The arguments of LogNormal are the mean and the standard deviation of the "
    "natural logarithm.",
    "Stretch": "Stretch(σ) makes s cos 2ψ and s sin 2ψ normal about 0 with standard deviation σ, "
    "where s = −2 ln ρ is the logarithm of the ratio of the axes.",
    "(rad)": "Angles in the priors run from x towards y.",
}


class Methods(str):
    """The paragraph as plain text. ``latex`` is the same with ``\\cite``, for ``bibtex``."""

    @property
    def _keys(self) -> list[str]:
        return [key for key in REFERENCES if cite(key) in self]

    @property
    def latex(self) -> str:
        code = tex(self)
        for key in self._keys:
            code = code.replace(" " + tex(cite(key)), rf"~\cite{{{key}}}")
        # A narrow column has no room for a long prior or a version, unless its lines may be loose.
        return (
            "\\begin{sloppypar}\n"
            + re.sub(r"(?<=\.) (?=[A-Z])", "\n", code)
            + "\n\\end{sloppypar}\n"
        )

    @property
    def bibtex(self) -> str:
        return "\n".join(REFERENCES[key].bibtex(key) for key in self._keys)

    def __repr__(self) -> str:
        return f"{self}\n\n{self.bibtex}"

    def _repr_html_(self) -> str:
        bibtex = f"<summary>BibTeX</summary><pre>{html.escape(self.bibtex)}</pre>"
        return f"<p>{html.escape(self)}</p><details>{bibtex}</details>"


def methods(fit: Fit, check: Check | None) -> Methods:
    parts = _data(fit.series), _model(fit), _priors(fit), _likelihood(fit), _sampler(fit)
    version = fit.versions.get("bayes-eou", "")
    software = f"The software was bayes_eou {version}".rstrip() + f" {cite('bayeseou')}."
    return Methods(" ".join([*(x for part in parts for x in part), *_checks(check), software]))


def glossary(priors: str) -> list[str]:
    """What a reader needs to make sense of this text."""
    return [sentence for word, sentence in _FAMILIES.items() if word in priors]


def _data(series: Series) -> Iterator[str]:
    unit, dates = f" {series.time_unit}".rstrip(), dates_of(series, series.t[[0, -1]])
    if dates is None or not (series.epoch or "C04" in series.layout):
        span = f"time {series.t[0]:.8g} to {series.t[-1]:.8g}{unit}"
    else:
        span = " to ".join(f"{each:%Y-%m-%d}" for each in dates.round("min"))
    if series.dt is None:
        step = "at uneven times"
    elif series.time_unit == "yr" and abs(days := series.dt * 365.25) < 30:
        step = "daily" if abs(days - 1) < 1e-6 else f"every {days:.4g} days"
    else:
        step = f"at steps of {series.dt:.6g}{unit}"
    what = "polar motion" if series.polar_motion else "x and y" if series.channels == 2 else "x"
    product = series.layout * series.layout.startswith("IERS")
    product += f" {cite('bizouard2019')}" * ("C04" in product)
    source = ", ".join(filter(None, [product, series.name and f"the file {series.name}"]))
    yield (
        f"The data are {len(series):,} values of {what}{f' in {series.unit}' * bool(series.unit)}, "
        f"{step} from {span}{f', with {series.missing:,} missing' * bool(series.missing)}."
    )
    if source:
        yield f"Their source is {source}."
    yield from series.notes


def _model(fit: Fit) -> Iterator[str]:
    groups: dict[tuple[str, str], list[str]] = {}
    for each in components_of(fit.model):
        if each.added:
            groups.setdefault(each.account, []).append(proper(each.name) * (not each.RANK))
    terms = [
        (many if len(names) > 1 else one) + f" named {listed(f'“{x}”' for x in names)}" * all(names)
        for (one, many), names in groups.items()
    ]
    yield (
        f"The model is the sum of {'; '.join(terms[:-1])}; and {terms[-1]}."
        if terms[1:]
        else (f"The model is {terms[0]}.")
    )
    known = {each.name: each for each in orbiting(fit.model)}
    for each in (each for each in known.values() if each.driven_by):
        drivers = listed(f"“{proper(x)}”, {known[x].account[0]}" for x in each.driven_by)
        yield f"The component “{proper(each.title)}” is driven by {drivers}."
    for each in components_of(fit.model):
        yield from each.methods()
    if (chosen := run_of(fit).chosen) is not None:
        yield (
            "The model was chosen from the same data by a stepwise search, and the intervals do "
            "not allow for that choice."
            if chosen
            else "The model was stated, and not chosen by an automatic search."
        )


def _priors(fit: Fit) -> Iterator[str]:
    settings = settings_in_words(fit.model, fit.series)
    text = "; ".join(f"{title} {setting}" for title, setting in settings.items())
    yield f"The independent priors and the fixed values were: {text}."
    yield from glossary(text)
    labels = labels_for(fit)
    priors = stated_priors(fit.model)
    scaled = [
        labels[key].text
        for key, prior in priors.items()
        if prior.default and key in labels and labels[key].unit not in ("", "rad")
    ]
    if scaled:
        which = (
            "The priors"
            if all(x.default for x in priors.values())
            else f"The priors of the {listed(scaled)}"
        )
        yield f"{which} were scaled to the record's length, step and variance."


def _likelihood(fit: Fit) -> Iterator[str]:
    series, likelihood = fit.series, problem_of(fit).likelihood
    words = _LIKELIHOODS.get(fit.likelihood, f"“{fit.likelihood}”")
    if fit.band or not likelihood.IN_TIME:
        words += f", over {describe_band(fit.band, series.time_unit, series.channels)}"
    if fit.aliasing is not True:
        words += f", with {int(fit.aliasing) or 'no'} aliases on each side"
    if likelihood.IN_TIME and series.sigma is not None:
        words += ", with the stated errors of the data"
    yield f"The likelihood was {with_minus_signs(words)}."
    if series.channels == 2:
        yield f"Negative frequencies are {sense_of(-1, series)}."


def _sampler(fit: Fit) -> Iterator[str]:
    run, verdict, (chains, draws) = run_of(fit), fit.verdict, statistics_of(fit)["loglik"].shape
    nuts = "NUTS" in (run.algorithm or "")
    how = f"by the No-U-Turn sampler {cite('hoffman2014')}" * nuts
    if "nutpie" in (run.algorithm or ""):
        how += f" of nutpie {run.versions.get('nutpie', '')}".rstrip()
    if run.sampler != "compiled" and (run.sampler or not run.algorithm or run.seed is None):
        how += f" in PyMC {run.versions.get('pymc', '')} {cite('pymc2023')}"
    details = [
        f"{chains} chains of {draws:,} draws",
        run.tune and f"each after {run.tune:,} of warm-up",
        run.seed is not None and f"with the seed {run.seed}",
    ]
    yield f"The posterior was sampled {how.strip()}: {', '.join(x for x in details if x)}."
    yield (
        f"The largest R-hat {cite('vehtari2021')} was {verdict.r_hat:.3f}, the smallest effective "
        f"sample size was {verdict.ess:,.0f}, and {verdict.divergences or 'no'} draws diverged."
    )
    if not verdict.ok:
        yield "The sampling FAILED its diagnostics, so its intervals should not be used."
    labels = labels_for(fit)
    for names, words in (
        (verdict.uninformed, "The data did not inform the {}."),
        (verdict.cut_off, "The range of its prior cuts off the posterior of the {}."),
    ):
        if names:
            yield words.format(listed(labels[name].text for name in names))
    yield "Estimates are posterior medians, with equal-tailed credible intervals."


def _checks(check: Check | None) -> Iterator[str]:
    if check is None:
        yield "The model could not be checked against the data."
        return
    tests = check.tests
    if check.ok:
        yield (
            f"The model passed all {len(tests)} tests of its residuals and its periodogram "
            f"(smallest p = {tests['p_value'].min():.2g})."
        )
        return
    failed = tests.loc[~tests["ok"], "p_value"]
    names = listed(
        f"“{k}” ({'p < 10⁻⁹' if p < 1e-9 else f'p = {p:.1g}'})" for k, p in failed.items()
    )
    yield f"Of {len(tests)} tests of its residuals and its periodogram, the model failed {names}."
    if check.matters:
        yield "The intervals may therefore mislead."
    elif check.effect is not None:
        yield "A model that mends this gives much the same intervals."
