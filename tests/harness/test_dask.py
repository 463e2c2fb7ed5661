"""A real scheduler and two workers on the loopback address."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from support import gone, plugin, stored_cells, study, values, wait_until

import harness

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@pytest.fixture
def cluster(tmp_path):
    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", "at"]
        return subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)

    processes = [dask("scheduler", "--port", "0")]
    processes += [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        wait_until(
            lambda: (tmp_path / "at").exists() and (tmp_path / "at").read_text().endswith("}")
        )
        address = json.loads((tmp_path / "at").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_run_on_dask_outlives_a_worker_and_gives_the_same_values(cluster, tmp_path):
    address, (victim, survivor) = cluster
    (tmp_path / "code").mkdir()
    source = tmp_path / "code" / "mine.py"
    source.write_text(
        "from pricers import Pricer, Quote\nclass Mine(Pricer):\n"
        "    def price(self, m, o, rng):\n        import helper\n        return Quote(helper.X)\n"
    )
    source.with_name("helper.py").write_text("X = 42\n")
    pricers = [plugin("Slow"), plugin("Faulty", fault="segfaults"), f"{source}:Mine"]
    wanted, out = study(pricers, alpha=[0.5, 0.7, 0.6], repeats=25), tmp_path / "out"
    local = harness.run(wanted, jobs=2, progress=False)

    def both_workers_have_answered():
        return stored_cells(out) and harness.load(out).cells.worker.nunique() == 2

    with ThreadPoolExecutor() as thread:
        running = thread.submit(
            harness.run, wanted, out, scheduler=address, report=False, progress=False
        )
        wait_until(lambda: running.done() or both_workers_have_answered())
        for file in source.parent.glob("*.py"):
            file.unlink()  # a worker started from now on has only what the run sends it
        orphans = psutil.Process(victim.pid).children(recursive=True)
        victim.kill()
        assert stored_cells(out) < len(local.frame)
        remote = running.result(timeout=90)
    assert remote.frame.status.tolist() == local.frame.status.tolist()
    assert values(remote) == pytest.approx(values(local), rel=0, abs=0, nan_ok=True)
    assert remote.frame.status.value_counts().to_dict() == {"ok": 80, "crashed": 1}
    assert remote.frame.worker.str.startswith("tcp://127.0.0.1:").all()
    wait_until(lambda: all(map(gone, [*orphans, *psutil.Process(survivor.pid).children()])))
