import contextlib
import itertools
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from bayes_eou import EOUError, EOUWarning
from bayes_eou.support import parallel
from bayes_eou.support.aside import Aside
from bayes_eou.support.errors import notice
from bayes_eou.support.parallel import run_tasks
from bayes_eou.support.workers import local_cores

WAITING_SCRIPT = """
import os, pathlib, time
from bayes_eou.support.parallel import run_tasks

def wait(task):
    pathlib.Path(f"{os.getpid()}.pid").touch()
    time.sleep(600)

list(run_tasks(wait, range(4), executor=2))
"""


@pytest.fixture(params=["default", "here", "processes", "threads"])
def executor(request):
    with ThreadPoolExecutor(3) as threads:
        yield {"default": None, "here": 1, "processes": 2, "threads": threads}[request.param]


def running(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def test_every_task_gives_its_value_or_its_exception(executor):
    results = dict(run_tasks(lambda x: 12 // x, [1, 0, 3, 4], executor=executor))
    assert isinstance(results.pop(1), ZeroDivisionError)
    assert results == {0: 12, 2: 4, 3: 3}


def test_an_endless_iterable_is_drawn_only_as_needed(executor):
    tasks = itertools.count()
    with contextlib.closing(run_tasks(abs, tasks, executor=executor)) as results:
        assert len(list(itertools.islice(results, 20))) == 20
    assert next(tasks) <= 40


def test_each_distinct_notice_arrives_once(executor):
    with pytest.warns(EOUWarning) as caught:
        list(run_tasks(lambda x: notice(f"kind {x % 2}"), range(6), executor=executor))
    assert sorted(str(warning.message) for warning in caught) == ["kind 0", "kind 1"]


def test_quick_tasks_stay_here_and_slow_ones_move_to_workers(monkeypatch):
    def pid_after(seconds):
        time.sleep(seconds)
        return os.getpid()

    monkeypatch.setattr(parallel, "local_cores", lambda: 2)
    assert {pid for _, pid in run_tasks(pid_after, [0] * 50)} == {os.getpid()}
    monkeypatch.setattr(parallel, "_IMPORT_SECONDS", 0.05)
    pids = dict(run_tasks(pid_after, [0.05] * 20))
    assert sorted(pids) == list(range(20))
    assert len(set(pids.values()) - {os.getpid()}) == 2


def test_workers_have_one_thread_and_end_with_the_run():
    def threads(_):
        import numpy  # noqa: F401
        from threadpoolctl import threadpool_info

        return os.getpid(), {local_cores(), *(pool["num_threads"] for pool in threadpool_info())}

    for _, (pid, counts) in list(run_tasks(threads, range(2), executor=2)):
        assert counts == {1}
        assert not running(pid)


def test_a_killed_worker_loses_no_task_and_a_fatal_task_fails_alone(tmp_path):
    def risky(task):
        first_time = not (tmp_path / str(task)).exists()
        (tmp_path / str(task)).touch()
        if task == 5 or (task == 2 and first_time):
            os.kill(os.getpid(), signal.SIGKILL)
        return task

    results = dict(run_tasks(risky, range(8), executor=2))
    assert "worker died" in str(results.pop(5))
    assert results == {task: task for task in range(8) if task != 5}


@pytest.mark.parametrize("ending", ["ctrl-c", "parent killed"])
def test_an_unguarded_script_leaves_no_process_behind(tmp_path, ending):
    (tmp_path / "script.py").write_text(WAITING_SCRIPT)
    with subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        # A shell that starts a job in the background has it ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            assert eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            children = [child.pid for child in psutil.Process(script.pid).children(recursive=True)]
            if ending == "ctrl-c":
                os.killpg(script.pid, signal.SIGINT)
            else:
                script.kill()
            assert script.wait(60) != 0
            assert eventually(lambda: not any(map(running, children)))
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(script.pid, signal.SIGKILL)


def test_an_executor_that_stops_ends_the_run_with_one_line():
    with ThreadPoolExecutor(1) as threads:
        results = run_tasks(abs, range(100), executor=threads)
        assert next(results)[0] < 100
        threads.shutdown()
        with pytest.raises(EOUError, match="has stopped"):
            list(results)


@pytest.mark.parametrize("wrong", [0, -1, True, 2.5, "dask"])
def test_a_wrong_executor_is_refused_before_any_work(wrong):
    with pytest.raises(EOUError, match="workers"):
        run_tasks(abs, [1], executor=wrong)


def test_a_run_inside_a_worker_leaves_no_warning_at_exit(tmp_path):
    script = (
        "from bayes_eou.support.parallel import run_tasks\n"
        "def inner(task): return list(run_tasks(abs, [task], executor=1))\n"
        "print(len(list(run_tasks(inner, range(4), executor=2))))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert (done.stdout, done.stderr) == ("4\n", "")


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    list(run_tasks(time.sleep, [1.1], executor=1, label="Naps"))
    assert ("Naps" in capsys.readouterr().err) == terminal


@pytest.mark.parametrize("wanted", [True, False])
def test_work_aside_gives_its_value_its_notice_and_its_error(wanted):
    with contextlib.closing(Aside("json", wanted=wanted)) as aside:
        works = [(os.getpid,), (notice, "Mind this."), (int, "no number")]
        process, noting, failing = (aside.submit(*work) for work in works)
        assert (process() != os.getpid()) == aside.is_apart == (wanted and local_cores() > 1)
        with pytest.warns(EOUWarning, match="Mind this"):
            noting()
        with pytest.raises(ValueError, match="no number"):
            failing()


@pytest.mark.skipif(local_cores() < 2, reason="one core takes no second process")
def test_a_process_aside_that_grows_is_not_taken_for_a_leak():
    def grow():
        sys.kept = b"x" * 400_000_000
        time.sleep(1.1)
        return os.getpid()

    with contextlib.closing(Aside(wanted=True)) as aside:
        assert aside.submit(grow)() == aside.submit(os.getpid)()


@pytest.mark.skipif(local_cores() < 2, reason="one core takes no second process")
def test_work_aside_ends_with_its_command_and_a_death_is_explained():
    with contextlib.closing(Aside(wanted=True)) as aside:
        process = aside.submit(os.getpid)()
        aside.submit(time.sleep, 600)
    assert not psutil.pid_exists(process)
    with contextlib.closing(Aside(wanted=True)) as aside:
        with pytest.raises(EOUError, match="A worker died"):
            aside.submit(os._exit, 1)()
        with pytest.raises(EOUError, match="A worker died"):
            aside.submit(os.getpid)()
