"""A self-contained HTML page. Every method takes plain text, which the template escapes."""

import base64
import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from bayes_eou.report.style import IN_PRINT, Panel, pdf, png
from bayes_eou.report.tables import number_text
from bayes_eou.support.files import Document, distinct_stems

# A little under the 96 of CSS, so that text in a figure is near its size in points.
_PIXELS_PER_INCH = 92


@cache
def _macros() -> Any:
    templates = Environment(loader=PackageLoader(__package__), autoescape=True, trim_blocks=True)
    return templates.get_template("report.html").module


class Page:
    """Add the parts in reading order, then call ``html``."""

    def __init__(self, title: str = "") -> None:
        self._title, self._components = title, list[str]()
        self._figures: list[tuple[str, bytes]] = []

    def include(self, other: "Page") -> None:
        """All of a page that was made earlier, but for its title."""
        self._components += other._components
        self._figures += other._figures

    def heading(self, text: str) -> None:
        self._components.append(_macros().heading(text))

    def paragraph(self, *sentences: str) -> None:
        if any(sentences):
            self._components.append(_macros().paragraph(" ".join(filter(None, sentences))))

    def aside(self, *sentences: str) -> None:
        """A paragraph in small print."""
        if any(sentences):
            self._components.append(_macros().aside(" ".join(filter(None, sentences))))

    def code(self, title: str, text: str) -> None:
        """Text to copy, which opens from a line with its title."""
        self._components.append(_macros().code(title, text))

    def bullets(self, items: Iterable[str]) -> None:
        if items := list(items):
            self._components.append(_macros().bullets(items))

    def alert(self, headline: str, reasons: Iterable[str]) -> None:
        """A box that cannot be missed; nothing when there are no reasons."""
        if reasons := list(reasons):
            self._components.append(_macros().alert(headline, reasons))

    def facts(self, facts: Mapping[str, str]) -> None:
        self._components.append(_macros().facts(facts.items()))

    def table(self, table: pd.DataFrame, *, folded: str = "") -> None:
        """The index heads the rows. With ``folded``, the table opens from a line of that text."""
        names = [*(name or "" for name in table.index.names), *table.columns]
        rows = (
            (
                key if isinstance(key, tuple) else (key,),
                [number_text(value) if isinstance(value, float) else value for value in values],
            )
            for key, *values in table.itertuples()
        )
        self._components.append(_macros().table(names, rows, folded))

    def figure(self, caption: str, *panels: Figure) -> None:
        """Panels stand side by side where there is room, and stack on a narrow screen."""
        images = []
        for panel in panels:
            inches = panel.get_figwidth() / (IN_PRINT if isinstance(panel, Panel) else 1)
            images.append((round(inches * _PIXELS_PER_INCH), base64.b64encode(png(panel)).decode()))
            words = re.split("[.,:]", caption)[0].split()[:4]
            self._figures.append((getattr(panel, "name", " ".join(words)), pdf(panel)))
        self._components.append(_macros().figure(caption, images))

    def html(self) -> Document:
        """With each figure as a PDF, which a command's folder writes beside it."""
        # A file name that is not valid text reaches Python with surrogates, which no page can hold.
        page = str(_macros().page(self._title, self._components)).encode(errors="replace").decode()
        stems = distinct_stems(name for name, _ in self._figures)
        return Document(page, dict(zip(stems, (x for _, x in self._figures), strict=True)))
