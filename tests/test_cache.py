"""The cache of compiled kernels, which each of these runs starts without."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_eou as eou

pytestmark = pytest.mark.slow

SIMULATE = """
import numpy as np
import bayes_eou as eou

model = eou.EOU(alpha=0.1, beta=1, rho=0.7, psi=0.3, A2=1)
series = eou.simulate(model, np.arange(300.0), seed=0)
"""
FIT = SIMULATE + 'print(eou.fit(series, eou.EOU(), likelihood="exact", seed=1).samples.to_csv())'


def start(script, folder, **variables):
    settings = {"cwd": folder, "env": os.environ | variables, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", script], text=True, **settings)


def output_of(process):
    text = process.communicate()[0]
    assert process.returncode == 0
    return text


def test_two_first_runs_at_once_and_a_later_one_give_the_same_draws(tmp_path):
    caches = {
        "NUMBA_CACHE_DIR": str(tmp_path / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'pytensor'}",
    }
    first, second = map(output_of, [start(FIT, tmp_path, **caches) for _ in range(2)])
    kernels = {file: file.stat().st_mtime for file in (tmp_path / "numba").rglob("kernels/*")}
    assert first == second == output_of(start(FIT, tmp_path, **caches))
    assert kernels
    assert kernels == {
        file: file.stat().st_mtime for file in (tmp_path / "numba").rglob("kernels/*")
    }


LOGLIK = SIMULATE + 'print(eou.loglik(series, model, likelihood="exact"))'


def test_damaged_code_is_rebuilt(tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = output_of(start(LOGLIK, tmp_path, **variables))
    files = sorted(tmp_path.glob("kernels/*"))
    for number, file in enumerate(files):
        code = file.read_bytes()
        file.write_bytes([b"", code[: len(code) // 2], code[:-900] + bytes(900)][number % 3])
    damaged = [file.read_bytes() for file in files]
    assert output_of(start(LOGLIK, tmp_path, **variables)) == first
    assert len(files) >= 3
    assert all(file.read_bytes() != old for file, old in zip(files, damaged, strict=True))


def test_another_processor_gets_its_own_code(tmp_path):
    counts, values = [], []
    for variables in {}, {"NUMBA_CPU_NAME": "generic"}:
        process = start(LOGLIK, tmp_path, NUMBA_CACHE_DIR=str(tmp_path), **variables)
        values.append(float(output_of(process)))
        counts.append(len(list(tmp_path.glob("kernels/*"))))
    assert counts[1] == 2 * counts[0]
    assert values[1] == pytest.approx(values[0], rel=1e-12)


def test_a_changed_constant_in_another_file_reaches_compiled_code(tmp_path):
    package = shutil.copytree(Path(eou.__file__).parent, tmp_path / "bayes_eou")
    (tmp_path / "user.py").write_text(
        "from bayes_eou.engine.procedures import routine\n"
        "from bayes_eou.support.added import NUMBER\n"
        "print(routine(lambda: NUMBER)())"
    )
    for number in "1", "22":
        (package / "support" / "added.py").write_text(f"NUMBER = {number}")
        process = start("import user", tmp_path, NUMBA_CACHE_DIR=str(tmp_path), PYTHONPATH="")
        assert output_of(process).strip() == number


def test_pytensors_settings_change_no_draw(tmp_path):
    (tmp_path / "file").touch()
    single, homeless = (
        {"PYTENSOR_FLAGS": "floatX=float32"},
        {"HOME": str(tmp_path / "file" / "home")},
    )
    settings = [{}, single, homeless | {"PYTENSOR_FLAGS": ""}]
    assert len({output_of(start(FIT, tmp_path, **each)) for each in settings}) == 1


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_install_works(tmp_path, home_is_writable):
    package = tmp_path / "bayes_eou"
    shutil.copytree(
        Path(eou.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in the folder's place stops even the superuser from writing there.
    for folder in package.glob("**/"):
        (folder / "__pycache__").touch()
    if not home_is_writable:
        (tmp_path / "cache").touch()
    script = SIMULATE + "print(eou.__file__, eou.loglik(series, model))"
    variables = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    file, value = output_of(start(script, tmp_path, **variables)).split()
    assert Path(file).parent == package
    assert -1000 < float(value) < 0
    assert any(tmp_path.rglob("kernels/*")) == home_is_writable
