"""The paper's six figures. Spectra are in the paper's decibels: of a variance per sample."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from bayes_eou.data.series import Series
from bayes_eou.inference.frequentist.maximum import Maximum
from bayes_eou.inference.results.intervals import tails
from bayes_eou.model.band import Band, in_band
from bayes_eou.model.queries import oscillators_of
from bayes_eou.polar.paper.published import EXAMPLES
from bayes_eou.process.eou import Process
from bayes_eou.report import style
from bayes_eou.report.style import BLACK, BLUE, GREEN, GREY, VERMILION, page_figure, tidy
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.seeds import generator

_WIDTH = 9.5
_SYMBOLS = ("α₁", "β₁", "α₂", "β₂", "σ²")
_EXAMPLE_LENGTH, _SHOWN, _POINTS_PER_SAMPLE = 1000, 100, 20
_CYCLES = "Frequency (cycles/yr)"
_WOBBLES = (("Chandler", BLUE), ("Annual", VERMILION))
_FINER = 8


def _decibels(power: Floats) -> Floats:
    return 10 * np.log10(power)


def _periodogram(z: Complexes, dt: float | None) -> tuple[Floats, Floats]:
    """Rising frequencies in cycles, and decibels."""
    power = np.abs(np.fft.fft(z, norm="ortho")) ** 2
    return np.fft.fftshift(np.fft.fftfreq(len(z), dt or 1.0)), _decibels(np.fft.fftshift(power))


def _legend(figure: Figure, ax: Axes) -> None:
    handles, names = ax.get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=len(names), frameon=False)


def realisations(seed: int) -> Figure:
    figure = page_figure(_WIDTH, 7.6)
    t = np.arange(_EXAMPLE_LENGTH * _POINTS_PER_SAMPLE) / _POINTS_PER_SAMPLE
    late, grid = t >= _EXAMPLE_LENGTH - _SHOWN, figure.add_gridspec(2, 2, height_ratios=(3, 2))
    for column, parameters in enumerate(EXAMPLES):
        process = Process.from_sde(*parameters)
        z = process.simulate(t, generator(seed, column, 0))
        path = figure.add_subplot(grid[0, column], projection="3d")
        _helix(path, t[late], z[late])
        stated = (f"{name} = {value:g}" for name, value in zip(_SYMBOLS, parameters, strict=True))
        path.set_title(", ".join(stated).replace("-", "−"), fontsize="medium")
        frequency, level = _periodogram(z[::_POINTS_PER_SAMPLE], 1.0)
        omega, ax = 2 * np.pi * frequency, tidy(figure.add_subplot(grid[1, column]))
        ax.plot(omega, level, color=GREY, lw=0.5, label="Periodogram")
        ax.plot(omega, _decibels(process.spectrum(omega)), "--", color=VERMILION, label="Spectrum")
        ax.plot(omega, _decibels(process.spectrum(omega, 1.0)), color=GREEN, label="With aliases")
        ax.set(xlabel="Frequency (radians a sample)", ylabel="dB", xlim=(-np.pi, np.pi))
    _legend(figure, ax)
    return figure


def _helix(ax: Any, t: Floats, z: Complexes) -> None:
    """The path through time, with x and y as its shadows on the floor and the wall."""
    reach = 1.7 * np.abs(z).max()
    ax.plot(t, z.real, -reach, color=GREY, lw=0.7)
    ax.plot(t, np.full(len(t), reach), z.imag, color=GREY, lw=0.7)
    ax.plot(t, z.real, z.imag, color=BLACK, lw=0.9)
    ax.set(xlabel="t", ylabel="x", zlabel="y", ylim=(-reach, reach), zlim=(-reach, reach))
    ax.view_init(elev=18, azim=-32)
    ax.set_box_aspect((1.3, 1, 1), zoom=0.88)
    ax.zaxis.labelpad = -2
    ax.locator_params(nbins=4)
    ax.grid(False)


def error_densities(deviations: pd.DataFrame) -> Figure:
    figure = page_figure(7.5, 4.0)
    ax, percent = tidy(figure.subplots()), np.linspace(-60, 60, 1201)
    for index, name in enumerate(deviations):
        line = style.LINES[index % len(style.LINES)]
        density = stats.gaussian_kde(deviations[name])(percent)
        ax.plot(percent, density, line, color=style.COLOURS[index], label=_SYMBOLS[index])
    ax.set(xlabel="Error (% of the true size)", ylabel="Density", ylim=(0, None), xlim=(-60, 60))
    ax.legend(frameon=False)
    return figure


def record(series: Series, bands: tuple[Band, Band]) -> Figure:
    """``bands`` are the Chandler's and the annual wobble's, here and in ``wobbles``."""
    figure = page_figure(_WIDTH, 6.6)
    above, below = map(tidy, figure.subplots(2))
    _coordinates(above, series.t, series.z)
    frequency, level = _periodogram(series.z, series.dt)
    below.plot(frequency, level, color=GREY, lw=0.6)
    for (name, colour), band in zip(_WOBBLES, bands, strict=True):
        inside = np.where(in_band(frequency, band), level, np.nan)
        below.plot(frequency, inside, color=colour, lw=1.3, label=f"{name} band")
    below.set(xlabel=_CYCLES, ylabel="dB", xlim=(frequency[0], frequency[-1]))
    below.legend(frameon=False, loc="upper right")
    return figure


def _coordinates(ax: Axes, t: Floats, z: Complexes) -> None:
    ax.plot(t, z.real, color=BLACK, lw=0.6, label="x")
    ax.plot(t, z.imag, color=style.ORANGE, lw=0.6, label="y")
    ax.set(xlabel="Year", ylabel="mas", xlim=(t[0], t[-1]))
    ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))


def band_passed(series: Series, band: Band) -> tuple[Floats, Complexes]:
    """Times and values after a boxcar filter, finer than the data so that ellipses are smooth."""
    n = len(series)
    frequency = np.fft.fftfreq(n, series.dt or 1.0).astype(float)
    kept, padded = in_band(frequency, band), np.zeros(_FINER * n, dtype=complex)
    padded[np.rint(np.fft.fftfreq(n) * n).astype(int)[kept]] = np.fft.fft(series.z)[kept]
    t = np.linspace(series.t[0], series.t[-1], _FINER * (n - 1) + 1)
    return t, _FINER * np.fft.ifft(padded)[: len(t)]


def wobbles(series: Series, bands: tuple[Band, Band]) -> Figure:
    figure = page_figure(_WIDTH, 6.0)
    rows = figure.subplots(2, 2, width_ratios=(2.6, 1))
    for (history, plane), (name, colour), band in zip(rows, _WOBBLES, bands, strict=True):
        t, z = band_passed(series, band)
        _coordinates(tidy(history), t, z)
        history.set_title(f"{name} wobble", loc="left")
        reach = 1.05 * np.abs(z).max()
        tidy(plane).plot(z.real, z.imag, color=colour, lw=0.25)
        plane.set(xlabel="x (mas)", ylabel="y (mas)", aspect="equal")
        plane.set(xlim=(-reach, reach), ylim=(-reach, reach))
    return figure


def spectral_fits(*titled: tuple[str, Maximum]) -> Figure:
    """One panel for each range of each maximum's band."""
    panels = [(title, best, ends) for title, best in titled for ends in best.band or ()]
    figure = page_figure(_WIDTH, 3.9)
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    # An ordinate is the spectrum times a standard exponential variable.
    below, above = _decibels(stats.expon.ppf(tails(0.95)))
    for ax, (title, best, ends) in zip(map(tidy, axes), panels, strict=True):
        frequency, level = _periodogram(best.series.z, best.series.dt)
        used = in_band(frequency, (ends,))
        fine = np.linspace(frequency[used][0], frequency[used][-1], 400)
        component = oscillators_of(best.model)[0]
        process, dt = Process(*component.peak(component.own(best.params))), best.series.dt or 1.0
        model = _decibels(process.spectrum(2 * np.pi * fine, dt, best.aliasing) / dt)
        ax.plot(frequency[used], level[used], ".-", color=BLACK, lw=0.8, label="Periodogram")
        ax.plot(fine, model, color=VERMILION, lw=2, label="Fitted spectrum")
        shade: dict[str, Any] = {"color": VERMILION, "alpha": 0.18, "lw": 0}
        ax.fill_between(fine, model + below, model + above, label="Pointwise 95% band", **shade)
        ax.set_title(f"{title}, {'prograde' if ends[1] < 0 else 'retrograde'}", fontsize="medium")
        ax.set_xlabel(_CYCLES)
        ax.locator_params(axis="x", nbins=5)
    axes[0].set_ylabel("dB")
    _legend(figure, axes[0])
    return figure
