"""The main job from an installed copy, away from the checkout."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from test_wobble import assert_agrees_with_the_reference

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[1]


def run(*command, **settings):
    return subprocess.run(command, check=True, capture_output=True, text=True, **settings).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_wobble_runs_from_an_installed_copy(source, tmp_path):
    pip, offline = (
        (sys.executable, "-m", "pip"),
        ("--no-index", "--no-deps", "--no-build-isolation"),
    )
    if source == "git" and not (CHECKOUT / ".git").exists():
        pytest.skip("this copy is not a git repository")
    origin = f"git+{CHECKOUT.as_uri()}" if source == "git" else CHECKOUT
    run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, origin)
    home = tmp_path / "environment"
    venv.create(home)
    python = home / "bin" / "python"
    run(*pip, "--python", python, "install", *offline, next(tmp_path.glob("*.whl")))
    # The dependencies are borrowed, since a test reaches no package index.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    where = run(python, "-c", "import bayes_eou; print(bayes_eou.__file__)", cwd=tmp_path)
    assert Path(where.strip()).is_relative_to(home)
    assert (packages / "bayes_eou" / "py.typed").exists()
    run(home / "bin" / "bayes-eou", "wobble", "--end", "2026", "--seed", "1", cwd=tmp_path)
    assert_agrees_with_the_reference(tmp_path / "results" / "wobble-001")
