"""Run the real `nlcert` command and measure it. For Linux and macOS."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass


@dataclass
class Run:
    lines: list[dict]
    wall: float
    cpu: float
    peak_megabytes: float  # of the largest process


def run_nlcert(*arguments: object) -> Run:
    """The command's --json lines and its cost, with that of its workers, start-up included."""
    command = [sys.executable, "-m", "nlcert", *map(str, arguments), "--json"]
    # An installed nlcert has its bytecode, so a checkout may keep its own.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    started = time.perf_counter()
    with subprocess.Popen(command, env=environment, **pipes) as process:
        output = process.stdout.read()
        errors = process.stderr.read()
        _, _, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - started
    if not output:
        sys.exit(errors.decode(errors="replace"))
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    lines = [json.loads(line) for line in output.splitlines()]
    return Run(lines, wall, usage.ru_utime + usage.ru_stime, peak)


def print_table(head: list[str], rows: list[list[object]]) -> None:
    for row in (head, ["---"] * len(head), *rows):
        print("| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |")
    print()
