"""A real Dask scheduler and two worker processes, with every socket on 127.0.0.1."""

import contextlib
import os
import socket
import subprocess
import sys
import time

import pytest

import srjax
from srjax.execution import _cluster
from srjax.execution._chunks import map_chunks
from srjax.studies._sweep.formats import Writer
from tests.examples import documented

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

SOURCE = os.path.dirname(os.path.dirname(srjax.__file__))
SERVER = """if True:
    import asyncio, sys
    from distributed import Scheduler, Worker

    async def serve():
        local = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
        server = Worker(sys.argv[1], nthreads=1, **local) if sys.argv[1:] else Scheduler(**local)
        async with server:
            print(server.address, flush=True)
            await server.finished()

    asyncio.run(serve())"""


@pytest.fixture
def start(tmp_path):
    """Starts a scheduler, or a worker for one. Each has an empty folder, and ends with the test."""
    with contextlib.ExitStack() as stack:

        def start(*scheduler):
            folder = tmp_path / f"server-{len(list(tmp_path.iterdir()))}"
            folder.mkdir()
            process = subprocess.Popen(
                [sys.executable, "-c", SERVER, *scheduler],
                cwd=folder,
                env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder), "PYTHONPATH": SOURCE},
                stdout=subprocess.PIPE,
                text=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            address = process.stdout.readline().strip()
            sockets = psutil.Process(process.pid).net_connections()
            assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}
            return process, address

        yield start


@pytest.mark.slow
def test_a_sweep_outlives_a_worker(cli, configs, start, tmp_path, monkeypatch):
    _, address = start()
    workers = [start(address)[0] for _ in range(2)]
    study, table = tmp_path / "study.toml", tmp_path / "cases.csv"
    study.write_text((configs / "sweep_grid.toml").read_text() + 'table = "cases.csv"\n')
    table.write_text("b\n0.1\n0.2\n1.5\n")
    local = srjax.sweep(study, tmp_path / "local.parquet", chunk_size=30)

    with distributed.Client(address, set_as_default=False) as client:
        used = set(map_chunks(lambda _: os.getpid(), 40, scheduler=client))
        assert used == {worker.pid for worker in workers}
        with pytest.raises(srjax.InputError, match="no device cpu:9"):
            list(map_chunks(abs, 3, scheduler=client, device="cpu:9"))
        with pytest.raises(srjax.InputError, match="cannot load the work"):
            list(map_chunks(lambda _: __import__("not_installed"), 3, scheduler=client))
        write, known = Writer.write, []

        def write_and_kill(self, batch):
            known.append(len(client.who_has()))
            table.unlink(missing_ok=True)
            if len(known) == 5:
                workers[0].kill()
            write(self, batch)

        monkeypatch.setattr(Writer, "write", write_and_kill)
        output = tmp_path / "cluster.parquet"
        run = cli("sweep", study, "-o", output, "--scheduler", address, "--chunk-size", 30)
        assert run.code == 0, run.err
        assert output.read_bytes() == local.path.read_bytes()
        assert len(known) == 39 and max(known) <= 10
        assert len(client.nthreads()) == 1


def test_a_cluster_with_no_workers_or_no_scheduler_is_reported(start, monkeypatch):
    monkeypatch.setattr(_cluster, "_POLL_SECONDS", 0.05)
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 2)
    scheduler, address = start()
    with monkeypatch.context() as patch, pytest.raises(ConnectionError, match="no workers"):
        patch.setattr(_cluster, "_SECONDS_WITHOUT_WORKERS", 0.1)
        list(map_chunks(abs, 3, scheduler=address))
    with _cluster.on_cluster(abs, None, address) as runner:
        wait = runner.start(0)
        scheduler.kill()
        with pytest.raises(ConnectionError, match="was lost"):
            wait()


def test_workers_that_are_paused_for_memory_are_reported(start, monkeypatch):
    monkeypatch.setattr(_cluster, "_POLL_SECONDS", 0.05)
    monkeypatch.setattr(_cluster, "_SECONDS_PAUSED", 0.5)
    _, address = start()
    start(address)
    with distributed.Client(address, set_as_default=False) as client:
        client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_limit", 2**20))
        while any(
            each["status"] != "paused" for each in client.scheduler_info()["workers"].values()
        ):
            time.sleep(0.05)
        with pytest.raises(ConnectionError, match="paused for lack of memory"):
            list(map_chunks(abs, 3, scheduler=client))


def test_an_address_where_nothing_answers(monkeypatch):
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(srjax.InputError, match="no Dask scheduler answers"):
            list(map_chunks(abs, 3, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}"))


def test_a_worker_with_another_version_is_refused():
    with pytest.raises(srjax.InputError, match="install one version"):
        _cluster._unpack("0.0.0.other", b"")


@pytest.mark.slow
def test_draws_and_portfolios_run_on_workers_as_they_do_here(configs, start):
    _, address = start()
    start(address)
    study = srjax.load_study(configs / "uncertainty.toml").to_dict()
    draws = {"data": configs / "faults.csv", "draws": 256, "chunk_size": 100}
    projects = {"data": configs / "projects.csv", "budget_periods": 5}
    # No worker can import these two classes, so they must travel with the work.
    family, policy = (documented()[name] for name in ("Hurried", "Deadline"))
    costs = {"test_cost": 3000, "fix_cost_test": 400, "fix_cost_field": 6000, "lifetime": 150}
    named = {"model": {"name": family.name}, "policy": {"kind": policy.kind, **costs}}
    for run, given, options in (
        (srjax.uncertainty, study, draws),
        (srjax.portfolio, named, projects),
    ):
        here, there = (run(given, scheduler=where, **options) for where in (None, address))
        assert here.to_dict() == there.to_dict()


@pytest.mark.slow
def test_a_worker_rests_on_the_same_forecast(configs, start):
    _, address = start()
    start(address)
    study, over = configs / "product.toml", {"team_cost": [1000, 5000, 9000]}
    here, there = (
        (
            srjax.sweep(study, over=over, chunk_size=2, scheduler=each).to_polars()["cost"],
            srjax.uncertainty(study, draws=64, chunk_size=40, scheduler=each).samples["best_cost"],
        )
        for each in (None, address)
    )
    assert [*there[0], *there[1]] == pytest.approx([*here[0], *here[1]], rel=1e-9)
