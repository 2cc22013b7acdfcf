"""A sweep on a real Dask scheduler with two worker processes, all on loopback."""

import socket

import pandas as pd
import psutil
import pytest
from distributed import LocalCluster
from week_site import write_site

from cogenopt import InputError, load_site, sweep
from cogenopt.studies.sweep.batch import cluster as cluster_module

VARY = {"heat_store.tank.capacity": [f"{size} MWh" for size in range(1, 13)]}


def test_a_cluster_gives_the_same_results_without_the_files_and_when_a_worker_is_stopped(tmp_path):
    site = load_site(write_site(tmp_path))
    for file in tmp_path.iterdir():
        file.unlink()
    expected = sweep(site, VARY, workers=1).table
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
    ) as cluster:
        pd.testing.assert_frame_equal(sweep(site, VARY, scheduler=cluster.scheduler_address).table, expected)

        worker = psutil.Process(next(iter(cluster.workers.values())).pid)
        sockets = [*psutil.Process().net_connections(), *worker.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}

        stopped = []

        def stop_midway(task, share_done):
            if share_done and share_done > 0.4 and not stopped:
                stopped.append(worker)
                worker.kill()

        found = sweep(site, VARY, scheduler=cluster.scheduler_address, progress=stop_midway)
        assert stopped
        pd.testing.assert_frame_equal(found.table, expected)


def test_a_scheduler_that_does_not_answer_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot be reached"):
            sweep(write_site(tmp_path), scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
