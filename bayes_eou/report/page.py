"""A self-contained HTML page. Every method takes plain text, and escapes it."""

import base64
from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from bayes_eou.report.style import png
from bayes_eou.report.tables import number_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 62rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; line-height: 1.2; margin-bottom: .4rem; }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
p, li, figcaption, caption { max-width: 48rem; }
.alert { border-left: .35rem solid #d55e00; background: #fdf0e6; padding: .1rem 1rem;
  margin: 1rem 0; }
.aside, figcaption { color: #555; font-size: .9rem; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: .92rem; font-variant-numeric: tabular-nums;
  overflow-wrap: normal; }
th, td { text-align: left; vertical-align: top; padding: .3rem 1rem .3rem 0;
  border-bottom: 1px solid #e2e2e2; }
td { white-space: nowrap; }
thead th { border-bottom: 2px solid #999; vertical-align: bottom; }
tbody th { font-weight: 500; }
figure { margin: 1.5rem 0; }
.panels { display: flex; flex-wrap: wrap; gap: .5rem 1rem; align-items: flex-start; }
img { max-width: 100%; height: auto; }
dl { display: grid; grid-template-columns: fit-content(30%) 1fr; gap: .3rem 1rem;
  font-size: .92rem; }
dt { font-weight: 600; } dd { margin: 0; }
summary { cursor: pointer; color: #0072b2; margin: .6rem 0; }
@media (max-width: 40rem) { dl { display: block; } dd { margin-bottom: .5rem; }
  table { font-size: .85rem; } }
@media print { .table { overflow: visible; } figure, tr { break-inside: avoid; } }
"""
_PIXELS_PER_INCH = 92


def _element(tag: str, text: object, attributes: str = "") -> str:
    # A file name that is not valid text reaches Python with surrogates, which no page can hold.
    content = escape(str(text)).encode(errors="replace").decode()
    return f"<{tag}{attributes}>{content}</{tag}>"


def _cell(value: object) -> str:
    return _element("td", number_text(value) if isinstance(value, float) else value)


class Page:
    """Add the parts in reading order, then call ``html``."""

    def __init__(self, title: str) -> None:
        self._title, self._parts = title, [_element("h1", title)]

    def heading(self, text: str) -> None:
        self._parts.append(_element("h2", text))

    def paragraph(self, *sentences: str) -> None:
        if any(sentences):
            self._parts.append(_element("p", " ".join(filter(None, sentences))))

    def aside(self, *sentences: str) -> None:
        """A paragraph in small print."""
        self._parts.append(_element("p", " ".join(filter(None, sentences)), ' class="aside"'))

    def bullets(self, items: Iterable[str]) -> None:
        if listed := "".join(_element("li", item) for item in items):
            self._parts.append(f"<ul>{listed}</ul>")

    def alert(self, headline: str, reasons: Iterable[str]) -> None:
        """A box that cannot be missed; nothing when there are no reasons."""
        if body := "".join(_element("p", reason) for reason in reasons):
            head = _element("strong", headline)
            self._parts.append(f'<div class="alert" role="alert"><p>{head}</p>{body}</div>')

    def facts(self, facts: Mapping[str, str]) -> None:
        rows = "".join(_element("dt", name) + _element("dd", text) for name, text in facts.items())
        self._parts.append(f"<dl>{rows}</dl>")

    def table(self, table: pd.DataFrame, *, folded: str = "") -> None:
        """The index heads the rows. With ``folded``, the table opens from a line of that text."""
        names = [*(name or "" for name in table.index.names), *table.columns]
        head = "".join(_element("th", name, ' scope="col"') for name in names)
        rows = []
        for key, *values in table.itertuples():
            keys = key if isinstance(key, tuple) else (key,)
            heads = "".join(_element("th", each, ' scope="row"') for each in keys)
            rows.append(f"<tr>{heads}{''.join(map(_cell, values))}</tr>")
        markup = (
            f'<div class="table" tabindex="0"><table><thead><tr>{head}</tr></thead>'
            f"<tbody>{''.join(rows)}</tbody></table></div>"
        )
        self._parts.append(
            f"<details>{_element('summary', folded)}{markup}</details>" if folded else markup
        )

    def figure(self, caption: str, *panels: Figure) -> None:
        """Panels stand side by side where there is room, and stack on a narrow screen."""
        description = escape(caption.partition(". ")[0]).encode(errors="replace").decode()
        images = "".join(
            f'<img alt="{description}" width="{round(panel.get_figwidth() * _PIXELS_PER_INCH)}" '
            f'src="data:image/png;base64,{base64.b64encode(png(panel)).decode()}">'
            for panel in panels
        )
        text = _element("figcaption", caption)
        self._parts.append(f'<figure><div class="panels">{images}</div>{text}</figure>')

    def html(self) -> str:
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                '<link rel="icon" href="data:,">',
                _element("title", self._title),
                f"<style>{_STYLE}</style>\n</head>\n<body>\n<main>",
                *self._parts,
                "</main>\n</body>\n</html>\n",
            ]
        )
