"""Starting values for one component: the peaks that the others leave unexplained."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from bayes_eou.likelihood.problem import Problem
from bayes_eou.linear.spectra import spectrum
from bayes_eou.model.band import in_band
from bayes_eou.model.model import components_of, settings_of
from bayes_eou.model.oscillator import Oscillator, Peak
from bayes_eou.model.priors import Derived, Prior
from bayes_eou.model.roles import Values
from bayes_eou.model.structure import assemble
from bayes_eou.support.arrays import Floats

# Each start costs a search. The highest ordinate alone may be chance, or another component.
_NARROW_PEAKS = 3
# Widths are a factor of 3 apart, so these span a factor of 27.
_WIDTHS_TRIED = 4


class Starts:
    def __init__(self, problem: Problem) -> None:
        self._survey, self._settings = problem.survey, settings_of(problem.model)
        self._components = components_of(problem.model)
        self._channels = problem.series.channels
        frequency, coefficients = self._survey.transform
        self._spacing = 2 * np.pi * float(frequency[1] - frequency[0])
        used = in_band(frequency, problem.method.band) & (frequency != 0)
        used = used if used.any() else frequency != 0
        self._omega = 2 * np.pi * frequency[used]
        self._coefficients, self._opposite = coefficients[used], coefficients[::-1][used]
        self._power = np.abs(self._coefficients) ** 2
        self._floor = max(float(np.median(self._power)), 1e-12 * float(self._power.mean()), 1e-200)

    def background(self) -> dict[str, float]:
        """Values for everything but the oscillators' own roles."""
        guesses: dict[str, float] = {}
        for component in self._components:
            priors = {
                r: p for r, p in component.own(self._settings).items() if isinstance(p, Prior)
            }
            medians = {role: float(prior.ppf(0.5)) for role, prior in priors.items()}
            if isinstance(component, Oscillator):
                # An epoch's value comes from the peak, like any other.
                taken = component.named(dict.fromkeys(component.roles, 0.0))
                guesses |= {k: v for k, v in component.named(medians).items() if k not in taken}
            else:
                guess = component.guess(self._floor / (2 * self._survey.step))
                guesses |= component.named(medians) | component.named(guess)
        for name, factor in self._survey.coefficients.items():
            guesses |= {f"{name}_x": factor.real, f"{name}_y": factor.imag}
        return self._respecting_fixed(guesses)

    def for_component(
        self, component: Oscillator, others: list[Oscillator], values: Values, weigh_prior: bool
    ) -> list[dict[str, float]]:
        """Values for ``component``, the most promising first."""
        explained = np.full(len(self._omega), self._floor)
        for other in others:
            alone = assemble((dataclasses.replace(other, added=True),), values).system
            explained += spectrum(alone, self._omega, self._survey.short_step, None, self._channels)
        return self.at_peaks(
            component, (self._omega / (2 * np.pi), self._power / explained), weigh_prior
        )

    def at_peaks(
        self, component: Oscillator, excess: tuple[Floats, Floats] | None, weigh_prior: bool
    ) -> list[dict[str, float]]:
        """``excess`` has rising frequencies, and the power at each over what is explained."""
        ratios = self._power / self._floor
        if excess is not None:
            omega = self._omega if self._channels == 2 else np.abs(self._omega)
            ratios = np.interp(omega / (2 * np.pi), *excess)
        totals = np.r_[0.0, np.cumsum(ratios)]
        frequency = component.typical(component.frequency, component.own(self._settings))
        assert frequency is not Derived.MEAN
        found: list[tuple[float, float, int]] = []
        if isinstance(frequency, Prior):
            log_prior = component.beta_logpdf(frequency, self._omega)
            if self._channels == 1:
                # A peak's mirror is the same peak, so the search keeps to the prior's own side.
                side = -1 if frequency.ppf(0.5) < 0 else 1
                log_prior = np.where(side * self._omega > 0, log_prior, -np.inf)
            found += self._best_windows(totals, log_prior)
            if not weigh_prior and frequency.call.family != "Uniform":
                found += self._best_windows(totals, np.where(log_prior > -np.inf, 0.0, -np.inf))
        if not found or not isinstance(frequency, Prior) or frequency.call.family != "Uniform":
            centre = float(frequency.ppf(0.5)) if isinstance(frequency, Prior) else frequency or 0.0
            beta = component.beta(centre)
            widths = np.geomspace(1, max(1, len(self._omega) // 3), 3).astype(int)
            found += [(-np.inf, beta, width) for width in sorted(set(widths.tolist()))]
        peaks = list(dict.fromkeys((beta, width) for _, beta, width in found))
        if isinstance(frequency, Prior) and component.frequency == "beta":
            beta, width = peaks[0]
            if self._channels == 2 and frequency.support[0] < -beta < frequency.support[1]:
                peaks.append((-beta, width))
        return [self._values(component, beta, width) for beta, width in peaks]

    def _best_windows(self, totals: Floats, log_prior: Floats) -> list[tuple[float, float, int]]:
        """(score, centre, width): the best window of each width, and several single peaks."""
        narrow, wide = [], []
        for width, centres, scores in self._window_scores(totals, log_prior):
            for _ in range(_NARROW_PEAKS if width == 1 else 1):
                best = int(np.argmax(scores))
                if scores[best] > -np.inf:
                    window = (float(scores[best]), float(self._omega[centres[best]]), width)
                    narrow.append(window) if width == 1 else wide.append(window)
                scores[max(0, best - 2) : best + 3] = -np.inf
        return sorted(narrow + sorted(wide, reverse=True)[:_WIDTHS_TRIED], reverse=True)

    def _window_scores(
        self, totals: Floats, log_prior: Floats
    ) -> Iterator[tuple[int, np.ndarray, Floats]]:
        """The gain in log likelihood from giving each window a level of its own."""
        width = 1
        while width == 1 or 2 * width <= len(self._omega):
            first = np.arange(0, len(self._omega) - width + 1, max(1, width // 4))
            ratio = np.maximum((totals[first + width] - totals[first]) / width, 1.0)
            centres = first + width // 2
            yield width, centres, width * (ratio - 1 - np.log(ratio)) + log_prior[centres]
            width *= 3

    def _values(self, component: Oscillator, beta: float, width: int) -> dict[str, float]:
        centre = int(np.argmin(np.abs(self._omega - beta)))
        near = slice(max(0, centre - width // 2), centre + width // 2 + 1)
        along, against = self._coefficients[near], self._opposite[near]
        cross = complex(np.mean(along * against))
        level = float(np.mean(self._power[near]))
        total = level + float(np.mean(np.abs(against) ** 2))
        stretch = math.atanh(min(max(2 * abs(cross) / (total + 1e-300), 0.05), 0.999))
        if self._channels == 1:
            stretch, level = 0.0, total if beta else level
        alpha = self._spacing * width / 3
        a2 = alpha**2 * max(level, self._floor) / math.cosh(stretch / 2) ** 2
        peak = Peak(alpha, beta, math.exp(-stretch / 2), float(np.angle(cross)) / 2, a2)
        # A period or a Q cannot state a peak at frequency 0.
        guesses = component.stated(peak._replace(beta=max(abs(beta), self._spacing / 2))) | {
            "beta": beta
        }
        return self._respecting_fixed(component.named(guesses))

    def _respecting_fixed(self, guesses: dict[str, float]) -> dict[str, float]:
        fixed = {key: value for key, value in self._settings.items() if isinstance(value, float)}
        return guesses | fixed
