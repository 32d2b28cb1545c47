"""The report of ``bayes-eou forecast``."""

from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_eou.data.polar import DAYS_PER_YEAR
from bayes_eou.polar.forecast import Forecast, date_at, mjd_at
from bayes_eou.polar.report_ending import polar_ending
from bayes_eou.report import sections
from bayes_eou.report.findings import Findings
from bayes_eou.report.page import Page
from bayes_eou.report.plot.canvas import label_plane, legend
from bayes_eou.report.style import BLACK, BLUE, GREY, page_figure, tidy
from bayes_eou.report.tables import interval_text

_LEADS = (1, 5, 10, 20, 30, 60, 90, 180, 365)
_BANDS = {"95%": 0.15, "80%": 0.3, "50%": 0.5}


class ForecastFindings(Findings):
    @cached_property
    def misfit(self) -> str:
        """Without the checks' remedies, since the command has no other model."""
        if self.check is None or not self.check.matters:
            return super().misfit
        failed = self.check.tests[~self.check.tests["ok"]]
        found = "; ".join(failed["finding"])
        return (
            f"The model fails {len(failed)} of its checks, as it often does on values this "
            f"precise: {found}. Such faults have hardly changed past forecasts. If a "
            "finding is large, or lies in the last weeks, look at those rows."
        )


def _names(forecast: Forecast) -> tuple[str, str]:
    return ("dX", "dY") if forecast.given.pole_offsets else ("x", "y")


def leads_table(forecast: Forecast) -> pd.DataFrame:
    table = forecast.table()
    leads = [*(lead for lead in _LEADS if lead < len(table)), len(table)]
    rows = table.iloc[np.subtract(leads, 1)]
    columns = {"date": rows["date"].to_list()}
    for axis, name in zip("xy", _names(forecast), strict=True):
        marks = rows[[axis, f"{axis}_lower", f"{axis}_upper"]].to_numpy()
        columns[f"{name} (mas)"] = [interval_text(*each) for each in marks]
    return pd.DataFrame(columns, pd.Index(leads, name="days ahead"))


def forecast_report(forecast: Forecast, findings: Findings, origin: sections.Origin) -> str:
    fit = findings.fit
    page = Page(f"The pole from {date_at(forecast.t[0])} to {date_at(forecast.t[-1])}")
    sections.alerts(page, findings)
    page.paragraph(forecast.age(), "The forecast starts from it; forecast.csv holds every day.")
    page.table(leads_table(forecast))
    page.aside(
        "Each figure is a median with its 95% interval, which includes the uncertainty of the "
        "model's parameters. x is towards Greenwich, and y towards 90°W."
    )
    page.figure("The forecast with its bands, after the latest observations.", fans(forecast))
    path = page_figure(5.2, 5.2)
    _path(tidy(path.add_subplot()), forecast)
    page.figure("The predicted path. Crosses span the 95% intervals of x and y.", path)
    page.heading("The model")
    page.paragraph(
        "The Chandler wobble turns about an excitation that is a sum of random terms with time "
        "scales of days, weeks and years. Lines at 1, 2 and 3 cycles a year, the fortnightly "
        "tide and a trend are added.",
        f"It was fitted to the days from {date_at(fit.series.t[0])} to "
        f"{date_at(fit.series.t[-1])}, and it uses no forecast of the weather.",
    )
    sections.checks(page, findings)
    sections.diagnostics(page, findings)
    polar_ending(page, fit, origin)
    return page.html()


def _shown_rows(forecast: Forecast) -> np.ndarray:
    """As many days before as after, and a month at least."""
    t = forecast.given.t
    return np.asarray(t >= t[-1] - max(len(forecast.t), 30) / DAYS_PER_YEAR)


def fans(forecast: Forecast) -> Figure:
    figure, shown, entries = page_figure(8.5, 5.2), _shown_rows(forecast), {}
    before, after = (
        dates.date2num(np.datetime64("1858-11-17")) + mjd_at(t)
        for t in (forecast.given.t[shown], np.r_[forecast.given.t[-1], forecast.t])
    )
    for axis, ax in enumerate(figure.subplots(2, sharex=True)):
        past = forecast.given.xy[shown, axis]
        marks = np.insert(forecast.quantiles[axis], 0, past[-1], axis=1)
        (entries["observed"],) = tidy(ax).plot(before, past, color=BLACK, lw=1.2)
        (entries["median"],) = ax.plot(after, marks[len(_BANDS)], color=BLUE, linestyle="--")
        for k, (name, alpha) in enumerate(_BANDS.items()):
            ends = marks[k], marks[-1 - k]
            entries[name] = ax.fill_between(after, *ends, color=BLUE, alpha=alpha * 0.7, lw=0)
        ax.set(ylabel=f"{_names(forecast)[axis]} (mas)", xmargin=0)
    ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    legend(figure.axes[0], entries, 5)
    return figure


def _path(ax: Axes, forecast: Forecast) -> None:
    past = forecast.given.xy[_shown_rows(forecast)]
    lower, median, upper = forecast.quantiles[:, [0, len(_BANDS), -1]].swapaxes(0, 1)
    entries = {
        "observed": ax.plot(*past.T, color=GREY, lw=1.2)[0],
        "last observation": ax.plot(*past[-1], "o", color=BLACK, zorder=3)[0],
        "median": ax.plot(*median, color=BLUE, linestyle="--")[0],
    }
    days = len(forecast.t)
    for day in np.unique(np.ceil(days * np.array([0.25, 0.5, 0.75, 1])).astype(int)):
        (x, y), ends = median[:, day - 1], np.array([lower, upper])[..., day - 1]
        ax.plot(ends[:, 0], [y, y], [x, x], ends[:, 1], color=BLUE, lw=0.9, alpha=0.6)
        ax.annotate(f"day {day}", (x, y), (4, 4), textcoords="offset points", fontsize="small")
    label_plane(ax, forecast.given)
    legend(ax, entries)
