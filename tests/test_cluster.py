"""`--scheduler` on a real Dask cluster on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from nlcert.cli import main
from nlcert.running import cluster

distributed = pytest.importorskip("distributed", reason="needs the extra [dask]")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def start(tmp_path):
    """Starts `dask scheduler` or `dask worker` in a folder that has none of the problems."""
    started = []

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen(command, cwd=tmp_path, **quiet))
        return started[-1]

    yield dask
    for process in started:
        process.kill()
        process.wait()


def wait_until(condition):
    give_up = time.time() + 120
    while not condition():
        assert time.time() < give_up
        time.sleep(0.02)


def test_a_batch_survives_a_worker_killed_mid_run(start, tmp_path, monkeypatch, capfd):
    (tmp_path / "client").mkdir()
    monkeypatch.chdir(tmp_path / "client")
    contact = tmp_path / "scheduler.json"
    start("scheduler", "--port", 0, "--scheduler-file", contact)
    options = ["--scheduler-file", contact, "--no-nanny", "--nthreads", 1]
    victim, _ = (start("worker", "--name", name, *options) for name in ("victim", "survivor"))
    expected = {}
    for k in range(12):
        with open(f"{k}.json", "w") as file:
            json.dump({"variables": {"x": [0, 6]}, "claim": f"x < {k}"}, file)
        expected[f"{k}.json"] = "proved" if k > 6 else "refuted"

    with distributed.Client(scheduler_file=str(contact), timeout=120) as client:
        client.wait_for_workers(2, timeout=120)
        address = client.scheduler.address
        workers = client.scheduler_info()["workers"]
        (doomed,) = (where for where, worker in workers.items() if worker["name"] == "victim")
        # Frozen, it certainly still holds its tasks when the first certificates have arrived.
        victim.send_signal(signal.SIGSTOP)
        with ThreadPoolExecutor(1) as background:
            command = ["check", *expected, "--scheduler", address, "--out", "out", "--json"]
            status = background.submit(main, command)
            try:
                wait_until(lambda: os.path.isdir("out") and os.listdir("out"))
                assert client.processing()[doomed] and not status.done()
            finally:
                victim.kill()
        lines = [json.loads(line) for line in capfd.readouterr().out.splitlines()]
        assert {line["file"]: line["status"] for line in lines} == expected
        assert status.result() == 1
        assert main(["verify", "out", "--scheduler", address]) == 0
        assert "valid           12" in capfd.readouterr().out

        client.retire_workers(list(client.nthreads()), close_workers=True)
        monkeypatch.setattr(cluster, "PATIENCE", 2)
        assert main(["verify", "out", "--scheduler", address]) == 2
        assert "has no workers" in capfd.readouterr().err
