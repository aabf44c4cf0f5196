"""Sends the work to a Dask cluster that listens on loopback alone."""

import shutil
import socket

import numpy as np
import pytest
from distributed import LocalCluster

from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows import workers
from pulsebench.app.workflows.study.datasets import load_study
from pulsebench.models.estimators.registry import method_named
from tests.app.workflows.study.studies import make_study

METHOD = method_named("heravi")


def cluster(count):
    return LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def test_a_cluster_does_the_work_and_gives_the_same_cases(tmp_path, home):
    make_study(tmp_path, 3)
    with cluster(2) as local:
        remote = load_study([tmp_path], METHOD, scheduler=local.scheduler_address).cases
        assert sum(worker.state.executed_count for worker in local.workers.values()) >= 1
    shutil.rmtree(home / "cache")
    for ours, theirs in zip(load_study([tmp_path], METHOD, jobs=1).cases, remote, strict=True):
        assert ours.subject == theirs.subject
        assert np.array_equal(ours.windows.features, theirs.windows.features, equal_nan=True)


def test_a_cluster_without_workers_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_WAIT_FOR_WORKERS_S", 0.2)
    with cluster(0) as local, pytest.raises(WorkflowError, match="has no workers"):
        load_study([make_study(tmp_path, 1)], METHOD, scheduler=local.scheduler_address)


def test_a_scheduler_that_is_not_there_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_S", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(WorkflowError, match="No Dask scheduler answers"):
            load_study([make_study(tmp_path, 1)], METHOD, scheduler=address)
