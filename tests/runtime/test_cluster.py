"""Against a real scheduler on the loopback interface, with two worker processes."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from support.grid import die_once, square, write_recogniser, write_references, write_set
from support.networks import random_network

from revhtk.errors import RevhtkError
from revhtk.models.store import load_models
from revhtk.neural.file import save_neural_network
from revhtk.runtime import cluster
from revhtk.runtime.parallel import run_tasks

distributed = pytest.importorskip("distributed")

WORKER = """
import asyncio, sys, distributed
async def work():
    options = dict(nthreads=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    async with distributed.Worker(sys.argv[1], **options) as worker:
        await worker.finished()
asyncio.run(work())
"""


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    quiet = {"scheduler_kwargs": {"dashboard": False}, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, **options, **quiet) as local:
        start = {
            "cwd": tmp_path_factory.mktemp("elsewhere"),
            "env": {
                **os.environ,
                "PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[1:3])),
            },
            "stderr": subprocess.DEVNULL,
        }
        command = [sys.executable, "-c", WORKER, local.scheduler_address]
        workers = [subprocess.Popen(command, **start) for _ in range(2)]
        try:
            local.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_results_keep_their_order_and_messages_come_home(scheduler, caplog):
    results = run_tasks(square, 1, [*range(20), -1, 5], cluster=scheduler[0])
    assert [next(results) for _ in range(20)] == [n * n + 1 for n in range(20)]
    assert "13 is unlucky" in caplog.text
    with pytest.raises(RevhtkError, match="numbers:3: -1 is negative"):
        next(results)


def test_evaluate_and_training_give_the_local_results(scheduler, tool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = {"a_1": "ONE OH", "b_1": "ZERO", "b_2": "OH"}
    options = write_recogniser(Path("asr"))
    write_set(Path("room"), said, noise=300)  # relative names, which the workers must find
    write_references(Path("ref.mlf"), said)
    write_references(Path("hmms.mlf"), {name: f"sil {words} sil" for name, words in said.items()})
    Path("hmms").write_text("ONE\nOH\nZERO\nsil\nsp\n")
    save_neural_network(random_network(load_models([options[3]], None)), "random.nn")
    Path("nn.toml").write_text('version = 1\n[systems.net]\nnn = "random.nn"\n')
    for out, where in (("here", []), ("there", ["--cluster", scheduler[0]])):
        line = ["-I", "ref.mlf", "-h", "*%_?.wav", "--adapt", "none,hirsch,net", "room.list"]
        tool("evaluate", *options, *line, "--systems", "nn.toml", "-o", out, *where)
        line = ["-I", "hmms.mlf", "-S", "room.list", "-m", 1, "hmms"]
        tool("HERestLite", *options[:4], "-M", out, *where, *line)
    for name in ("results.csv", "mlf/room/hirsch.mlf", "mlf/room/net.mlf", "mmf"):
        assert Path("here", name).read_text() == Path("there", name).read_text()


def test_a_worker_may_die_in_the_middle(scheduler, tmp_path):
    address, workers = scheduler
    results = run_tasks(die_once, tmp_path / "died", range(30), cluster=address)
    assert list(results) == list(range(30))
    assert sorted(worker.poll() is None for worker in workers) == [False, True]


def test_a_scheduler_needs_no_revhtk_and_a_worker_without_it_is_named(tmp_path):
    code = """
import asyncio, sys
sys.modules["revhtk"] = None
import distributed
async def serve():
    local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
    async with distributed.Scheduler(port=0, dashboard=False, **local) as scheduler:
        async with distributed.Worker(scheduler.address, nthreads=1, **local) as worker:
            print(scheduler.address, flush=True)
            await worker.finished()
asyncio.run(serve())
"""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, **streams) as server:
        try:
            with pytest.raises(RevhtkError, match=r"a worker on .* lacks revhtk"):
                list(run_tasks(square, 0, [1], cluster=server.stdout.readline().strip()))
        finally:
            server.kill()


def test_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:  # bound, so that it is ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(RevhtkError, match="no Dask scheduler answers"):
            list(run_tasks(square, 0, [1], cluster=address))
    with pytest.raises(RevhtkError, match="not the address"):
        list(run_tasks(square, 0, [1], cluster=""))
