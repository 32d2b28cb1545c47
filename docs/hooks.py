"""For MkDocs: the README as the first page, a page of signatures, and mathematics as MathML."""

import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import bayes_eou as eou

ROOT = Path(__file__).parents[1]
# Users never construct these.
_RESULTS = ("Fit", "Bootstrap", "Maximum")
_CODE_OR_MATHS = re.compile(r"```.*?```|`[^`\n]*`|\$\$(.+?)\$\$|\$([^$]+)\$", re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text("utf-8")
    readme = re.sub(r"\]\((?!https?:|docs/)", "](../", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    files.append(File.generated(config, "signatures.md", content=_signatures()))
    return files


def _signatures() -> str:
    modules = {"": eou, "datasets.": eou.datasets, "plot.": eou.plot}
    entries = (
        f"::: {found.__module__}.{name}\n    options:\n      heading: {prefix}{name}\n"
        f"      toc_label: {prefix}{name}\n      inherited_members: {name in _RESULTS}\n"
        f"      merge_init_into_class: {name not in _RESULTS}\n"
        for prefix, module in modules.items()
        for name in module.__all__
        if callable(found := getattr(module, name))
    )
    return "\n".join(["# Signatures\n\nEach of these is a name in `bayes_eou`.\n", *entries])


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A link that leaves the manual becomes the path in the repository."""
    markdown = re.sub(r"\[([^\]]+)\]\(\.\./([^)]*)\)", _as_path, markdown)
    return _CODE_OR_MATHS.sub(_as_mathml, markdown)


def _as_path(link: re.Match[str]) -> str:
    return link[1] if link[2] in link[1] else f"{link[1]} (`{link[2]}`)"


def _as_mathml(match: re.Match[str]) -> str:
    if not match.lastindex:
        return match[0]
    maths = convert(match[match.lastindex], display="block" if match[1] else "inline")
    # Markdown would read these as emphasis, and a bare <math> that starts a line as a block.
    return f"<span>{maths.replace('*', '&#42;').replace('_', '&#95;')}</span>"
