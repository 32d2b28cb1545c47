"""The manual's samples and the notebooks run, and its links lead somewhere."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_eou as eou
from bayes_eou.cli import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def samples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.fixture
def reader(monkeypatch, tmp_path, request):
    """An empty folder, with this environment's commands at hand and no way to a download.

    It gives a function that provides the outside data for code that needs them, or skips the test.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BAYES_EOU_DATA", str(tmp_path))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")

    def provide_data_for(code):
        if re.search(r"bayes-eou paper|paper_polar_motion|polar_motion_c01|_crossing|_2010", code):
            monkeypatch.setenv("BAYES_EOU_DATA", str(request.getfixturevalue("real_data")))

    return provide_data_for


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_samples_run(page, reader):
    """Blocks marked sh or python run. Set-up and hour-long studies are marked console."""
    for sample in samples(page, "toml"):
        Path("model.toml").write_text(sample, "utf-8")
        assert eou.read_model("model.toml") is not None
    commands, script = ("\n".join(samples(page, language)) for language in ("sh", "python"))
    reader(commands + script)
    subprocess.run(["sh", "-ec", commands], check=True)
    subprocess.run(
        [sys.executable, "-c", script], check=True, env=os.environ | {"MPLBACKEND": "agg"}
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_runs(path, reader):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    reader("\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code"))
    notebook = nbclient.execute(notebook, timeout=1200)
    assert any("image/png" in str(cell.get("outputs")) for cell in notebook.cells)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_has_its_output_and_no_local_path(path):
    text = path.read_text("utf-8")
    assert '"image/png"' in text
    assert '"execution_count": null' not in text
    assert "BackgroundSampler" not in text
    assert not re.search(r"site-packages|[\s\"']/(tmp|home|root|work|Users)/", text)
    assert not re.search(r"(from|import) bayes_eou\.", text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_names_everything_public():
    api, commands = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "commands.md")
    )
    for name in [*eou.__all__, *eou.plot.__all__, *eou.datasets.__all__]:
        assert re.search(rf"[`.]{name}\b", api), name
    for name in eou.__all__:
        assert inspect.getdoc(getattr(eou, name)), name
    for command in build_parser()._subparsers._group_actions[0].choices.values():
        for flag in re.findall(r"--[\w-]+", command.format_usage()):
            assert re.search(rf"`{flag}[` ]", commands), flag
