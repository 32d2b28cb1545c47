"""No run destroys an earlier result or one of its own inputs, however it ends."""

import errno
import itertools
import os
import signal
import subprocess
import sys
from argparse import Namespace

import pytest
from commands import contents, refusal, run, simulated, start, summary_of, write_series

import bayes_eou as eou
from bayes_eou.cli.folder import output_folder
from bayes_eou.report import findings

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and locks")
QUICK = ("--replicates", 20)


@pytest.fixture
def data(tmp_path):
    return write_series(tmp_path / "series.csv", simulated())


@pytest.fixture
def out(data, tmp_path):
    """A folder with an earlier result, and a file of the user's own."""
    assert run("bootstrap", data, *QUICK, "--seed", 1, "--out", tmp_path / "out").status == 0
    (tmp_path / "out" / "notes.txt").write_text("mine")
    return tmp_path / "out"


@pytest.mark.parametrize("command", ["wobble", "fit", "bootstrap", "sensitivity"])
def test_the_folder_is_checked_before_any_work(command, data, out):
    before = contents(out)
    for folder, cause in (
        (out, "--overwrite"),
        (data, "is a file"),
        (data / "below", "Cannot write"),
    ):
        status, said, err = run(command, data, "--out", folder)
        assert (status, said) == (2, "")
        assert cause in err
    assert contents(out) == before


def test_a_second_run_gets_a_folder_of_its_own(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("bootstrap", data, *QUICK).status == 0
    first = contents(tmp_path / "results/bootstrap-001")
    assert run("bootstrap", data, *QUICK).status == 0
    assert contents(tmp_path / "results/bootstrap-001") == first
    assert contents(tmp_path / "results/bootstrap-002").keys() == first.keys()


@pytest.mark.lengthy
def test_overwrite_replaces_the_whole_result_and_nothing_else(data, out):
    assert run("fit", data, "--seed", 1, "--out", out, "--overwrite").status == 0
    names = {file.name for file in out.iterdir() if not file.match("eou-figure-*.pdf")}
    assert names == {
        "suggested-model.toml",
        "posterior.nc",
        "summary.csv",
        "report.html",
        "notes.txt",
    }
    assert summary_of(out, "bootstrap").empty


EDITED = '[[eou]]\nname = "mine"\n'
FIXED = "[[eou]]\nalpha = 0.1\nbeta = 1\nrho = 1\nA2 = 1\n"


@pytest.mark.parametrize("command", ["fit", "bootstrap", "sensitivity", "batch"])
@pytest.mark.lengthy
def test_a_suggested_model_that_was_edited_in_place_is_used_and_kept(command, data, out):
    model = out / "suggested-model.toml"
    model.write_text(EDITED)
    own = {"bootstrap": QUICK, "batch": ("--window", 600)}.get(command, ())
    flags = ("--model", model, "--seed", 1, "--out", out, "--overwrite")
    status, said, _ = run(command, data, *own, *flags)
    assert status == 0
    assert model.read_text() == EDITED
    assert "mine_alpha" in (out / "summary.csv").read_text()
    assert model.name not in said.splitlines()[-1]
    assert (out / "bootstrap.nc").exists() == (command == "bootstrap")


@pytest.mark.lengthy
def test_a_posterior_is_studied_in_its_own_folder_and_left_as_it_is(data, tmp_path):
    saved = eou.fit(eou.read(data), eou.EOU(), seed=1, progress=False).save(
        tmp_path / "posterior.nc"
    )
    before = saved.stat()
    assert run("sensitivity", saved, "--out", tmp_path).status == 0
    assert (saved.stat().st_ino, saved.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert (tmp_path / "sensitivity.csv").exists()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("summary.csv", "fit out/summary.csv"),
        ("summary.csv", "fit out/../out/./summary.csv"),
        pytest.param("summary.csv", "bootstrap link", marks=posix),
        pytest.param("summary.csv", "bootstrap linked-folder/summary.csv", marks=posix),
        ("summary.csv", "bootstrap hard-link"),
        ("summary.csv", "fit series.csv --model known.toml"),
        ("summary.csv", "fit series.csv --model out/summary.csv"),
        ("summary.csv", "wobble --excitation out/summary.csv"),
        pytest.param("summary.csv", "wobble --excitation fluids", marks=posix),
        ("summary.csv", "batch series.csv out/*.csv"),
        ("checkpoint.jsonl", "batch series.csv out/c*"),
        ("suggested-model.toml", "sensitivity series.csv --alternatives out/suggested-model.toml"),
        ("refits.csv", "sensitivity out/refits.csv"),
        ("posterior.nc", "sensitivity out/posterior.nc"),
        ("posterior.nc", "wobble out/posterior.nc"),
        ("forecast.csv", "forecast out/forecast.csv"),
        ("table2.csv", "paper out/table2.csv"),
        ("series.csv", "simulate --model out/series.csv"),
        ("series.csv", "simulate --model known.toml"),
    ],
)
def test_a_run_whose_result_would_replace_an_input_is_refused_at_once(
    name, words, data, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    out, fluids = tmp_path / "out", tmp_path / "fluids"
    out.mkdir(), fluids.mkdir()
    (out / name).write_bytes(data.read_bytes())
    (tmp_path / "known.toml").write_text(f'{FIXED}[[known]]\nname = "w"\nseries = "out/{name}"')
    (tmp_path / "hard-link").hardlink_to(out / name)
    if sys.platform != "win32":
        (tmp_path / "linked-folder").symlink_to(out)
        for link in (tmp_path / "link", fluids / "AAM.txt"):
            link.symlink_to(out / name)
    for leave in ((), ("--overwrite",)):
        status, said, err = run(*words.split(), "--out", "out", *leave)
        assert (status, said) == (2, "")
        assert f"{name} is an input of this run" in err
        assert "--overwrite" not in err
        assert "resume" not in err
    assert contents(out) == {name: data.read_bytes()}


@posix
def test_two_runs_cannot_share_a_folder(data, tmp_path):
    with output_folder(Namespace(out=tmp_path / "out", overwrite=False)):
        assert "Another run" in refusal("bootstrap", data, "--out", tmp_path / "out")


def test_a_run_that_fails_leaves_the_earlier_result(data, out):
    before = contents(out)
    assert "unchanged" in refusal("fit", data, "--band", 5, 6, "--out", out, "--overwrite")
    assert contents(out) == before
    assert all(file.is_file() for file in out.iterdir())


def test_the_posterior_is_saved_before_the_report_is_drawn(data, out, monkeypatch):
    def exhausted(fit):
        raise MemoryError

    monkeypatch.setattr(findings, "check", exhausted)
    before = contents(out)
    line = refusal("fit", data, "--seed", 1, "--out", out, "--overwrite")
    assert f"Kept in {out / 'unfinished-001'}: " in line
    assert ", posterior.nc. " in line
    assert not (out / "unfinished-001/summary.csv").exists()
    assert eou.load(out / "unfinished-001/posterior.nc").verdict.ok
    assert contents(out) == before


@pytest.mark.parametrize("command", ["fit", "sensitivity", "batch", "wobble", "forecast"])
@pytest.mark.parametrize("counts", ["--draws 600000", "--tune 300000 --chains 8"])
def test_too_many_draws_are_refused_before_any_work(command, counts, data, tmp_path):
    status, said, err = run(command, data, *counts.split(), "--out", tmp_path / "out")
    assert (status, said) == (2, "")
    assert f"{counts.split()[0]} may be at most" in err
    assert not (tmp_path / "out").exists()


def test_a_missing_file_of_priors_is_refused_before_the_search(data, tmp_path):
    status, said, err = run("sensitivity", data, "--alternatives", "no.toml", "--out", tmp_path)
    assert (status, said, "no.toml" in err) == (2, "", True)


def test_a_rerun_goes_ahead_and_sets_the_unfinished_files_aside(data, tmp_path):
    out = tmp_path / "out"
    with (
        pytest.raises(KeyboardInterrupt),
        output_folder(Namespace(out=out, overwrite=False)) as folder,
    ):
        folder.write("suggested-model.toml", EDITED)
        folder.write("posterior.nc", "draws")
        raise KeyboardInterrupt
    status, said, _ = run("bootstrap", data, *QUICK, "--out", out)
    assert (status, str(out / "earlier-001") in said) == (0, True)
    assert contents(out).keys() == {
        "bootstrap.nc",
        "summary.csv",
        "report.html",
        "eou-figure-trajectory.pdf",
    }
    assert contents(out / "earlier-001").keys() == {"suggested-model.toml", "posterior.nc"}
    # Without the mark they are a result, or the user's own.
    assert "--overwrite" in refusal("bootstrap", data, "--out", out / "earlier-001")


@pytest.mark.parametrize("files_that_fit", [0, 1, 2])
def test_a_full_disk_leaves_the_earlier_result(data, out, monkeypatch, files_that_fit):
    before, written = contents(out), itertools.count()

    def fsync(handle):
        if next(written) >= files_that_fit:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    assert "No space left" in refusal("bootstrap", data, *QUICK, "--out", out, "--overwrite")
    assert contents(out) == before
    assert len(list(out.glob("*/*"))) == files_that_fit


WRITER = """
import itertools, os, signal, sys
from argparse import Namespace
from bayes_eou.cli.folder import output_folder

steps = itertools.count()

def kill(event, details):
    changes = event in ("open", "os.rename", "os.link", "os.remove", "os.mkdir", "os.rmdir")
    if changes and next(steps) == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(kill)
with output_folder(Namespace(out=sys.argv[1], overwrite=True)) as folder:
    for name in ("posterior.nc", "summary.csv", "report.html"):
        folder.write(name, "new")
"""


@posix
def test_a_run_killed_at_any_step_of_writing_leaves_a_whole_result(tmp_path):
    names = ("posterior.nc", "summary.csv", "report.html")
    old, new = (dict.fromkeys(names, text) for text in (b"old", b"new"))
    for step in itertools.count():
        out = tmp_path / str(step)
        out.mkdir()
        for name in names:
            (out / name).write_text("old")
        status = subprocess.run([sys.executable, "-c", WRITER, out, str(step)]).returncode
        assert status in (0, -signal.SIGKILL)
        top = contents(out)
        assert len(set(top.values())) <= 1
        assert top in (old, new) or (
            "report.html" not in top and contents(out / "earlier-001") == old
        )
        if status == 0:
            break
    assert top == new
    assert step > 20


def interrupted(*words, after):
    """Ctrl-C, two seconds after a line appears, in a run that would take over an hour."""
    # A test run in the background hands on an ignored SIGINT.
    with start(*words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        try:
            assert any(after in line for line in process.stdout)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(2)
            process.send_signal(signal.SIGINT)
            return process.communicate(timeout=120)[1], process.returncode
        finally:
            process.kill()


@posix
@pytest.mark.lengthy
def test_ctrl_c_before_there_is_a_posterior_leaves_the_earlier_result(out):
    before = contents(out)
    flags = ("--draws", 500_000, "--tune", 500_000, "--out", out, "--overwrite")
    err, status = interrupted("wobble", *flags, after="Sampling")
    assert (status, err) == (130, f"Interrupted. The earlier result in {out} is unchanged.\n")
    assert contents(out) == before


@posix
@pytest.mark.slow
def test_ctrl_c_later_keeps_the_posterior_and_says_so(tmp_path):
    flags = ("--replicates", 2_000_000, "--workers", 1, "--seed", 1, "--out", tmp_path)
    err, status = interrupted("wobble", "--start", 2000, *flags, after="Comparing")
    assert (status, err) == (130, f"Interrupted. Kept in {tmp_path}: posterior.nc.\n")
    assert "chandler_period" in eou.load(tmp_path / "posterior.nc").summary().index
    assert contents(tmp_path).keys() == {"posterior.nc", "run-unfinished.txt"}
