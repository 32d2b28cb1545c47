import os
import signal

import pandas as pd
import pytest
from batches import assert_same, fit_many, frame, simulated

import bayes_eou as eou
from bayes_eou.cli import main
from bayes_eou.support.parallel import run_tasks

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


def loopback_cluster(workers):
    """Without a host, Dask finds its own address by opening a socket towards a public one."""
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(2) as running:
        yield running


def test_a_worker_killed_midway_changes_no_result(cluster, tmp_path):
    series = [simulated(100 + i, seed=i) for i in range(24)]
    kept = tmp_path / "kept.jsonl"
    with distributed.Client(cluster) as client:
        pids, killed = client.run(os.getpid), []

        def with_a_death():
            for number, each in enumerate(series):
                busy = [worker for worker, tasks in client.processing().items() if tasks]
                if number >= 12 and busy and not killed:
                    assert len(kept.read_text().splitlines()) > 1
                    killed.append(pids[busy[0]])
                    os.kill(killed[0], signal.SIGKILL)
                yield each

        found = fit_many(with_a_death(), executor=client, checkpoint=kept)
        client.wait_for_workers(2)
        assert killed[0] not in client.run(os.getpid).values()
    assert_same(found, fit_many(series))


def test_the_command_gives_the_same_on_a_scheduler(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame(simulated(300)).to_csv("a.csv", index=False)
    words = ["batch", "a.csv", "--window", "100", "--seed", "1"]
    main([*words, "--out", "there", "--scheduler", cluster.scheduler_address])
    main([*words, "--out", "here", "--workers", "1"])
    assert_same(pd.read_csv("there/summary.csv"), pd.read_csv("here/summary.csv"))


def test_an_empty_cluster_is_announced_and_a_lost_one_ends_the_run(capsys, tmp_path):
    with loopback_cluster(0) as empty, distributed.Client(empty.scheduler_address) as client:
        address = empty.scheduler_address

        def then_lost():
            yield 1
            empty.close()

        with (
            pytest.warns(eou.EOUWarning, match="no workers"),
            pytest.raises(eou.EOUError, match="has stopped"),
        ):
            list(run_tasks(abs, then_lost(), executor=client))
    assert main(["batch", "a.csv", "--scheduler", address, "--out", str(tmp_path / "out")]) == 2
    assert "Cannot reach a Dask scheduler" in capsys.readouterr().err
