"""`campaign --dask` on a real cluster of this machine."""

import contextlib
import os
import signal
import socket

import pytest
from support import ARM_URDF, cli, sets

pytest.importorskip("distributed")
import distributed

from safe_mrac_ros.simulation import cluster


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path_factory.mktemp("dask"),
    ) as local:
        yield local


def campaign(*arguments):
    return cli("campaign", *arguments, "--seed", 7, "--json")


@pytest.mark.long
def test_an_arm_gives_the_same_result_without_its_files(workers, tmp_path, monkeypatch):
    pytest.importorskip("pinocchio")
    monkeypatch.chdir(tmp_path)
    urdf, file = tmp_path / "arm.urdf", tmp_path / "arm.yaml"
    urdf.write_text(ARM_URDF.read_text())
    file.write_text(cli("init", "arm", "--urdf", urdf, "--payload", 1, "--armature", 0.1).out)
    arguments = file, "--runs", 6, "--duration", 0.3, *sets("adaptation.gamma=0.7")
    here, run_on_cluster = campaign(*arguments), cluster.run_on_cluster

    def without_files(*job):
        urdf.unlink()
        file.unlink()
        return run_on_cluster(*job)

    monkeypatch.setattr(cluster, "run_on_cluster", without_files)
    assert campaign(*arguments, "--dask", workers.scheduler_address).json == here.json
    assert here.json["runs"] == 6


@pytest.mark.long
def test_no_run_is_lost_or_counted_twice_with_a_worker(workers, monkeypatch):
    arguments = "vdp", "--runs", 600, *sets("campaign.uncertainty=[0, 12]", "campaign.noise=0.01")
    here, seen, unfinished, summarize = campaign(*arguments), [], [], cluster.summarize

    def watched(outcomes):
        for run, outcome in outcomes:
            seen.append(run)
            if len(seen) == 20:
                unfinished.append(len(workers.scheduler.queued))
                os.kill(workers.workers[0].pid, signal.SIGKILL)
            yield run, outcome

    monkeypatch.setattr(cluster, "summarize", lambda *job: summarize(*job[:3], watched(job[3])))
    assert campaign(*arguments, "--dask", workers.scheduler_address).json == here.json
    assert unfinished[0] > 0
    assert sorted(seen) == list(range(600))
    assert 0 < here.json["violations"] < 600


def test_a_worker_with_other_code_is_refused(workers, monkeypatch):
    monkeypatch.setattr(cluster, "source_fingerprint", lambda: "another")
    result = campaign("vdp", "--runs", 2, "--dask", workers.scheduler_address)
    assert result.status == 2
    assert "another version" in result.json["error"]


def test_bad_addresses_and_options_are_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with contextlib.closing(socket.socket()) as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for options, cause in (
            ([address], f"cannot reach a scheduler at {address}"),
            (["pigeon://loft"], "cannot reach a scheduler at pigeon://loft"),
            ([""], "needs a scheduler's address"),
            ([address, "--jobs", 2], "--jobs"),
        ):
            result = campaign("vdp", "--runs", 2, "--dask", *options)
            assert result.status == 2
            assert cause in result.json["error"]
