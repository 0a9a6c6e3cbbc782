"""Time whole commands, start-up included, and 2 jobs against 1 on one hard problem.

    python benchmarks/latency.py FOLDER [--hard FILE]

FOLDER holds the two Flyspeck inequalities of Magron, Allamigeon, Gaubert and Werner's paper, in
files whose names end in their numbers. Run it on a machine that has nothing else to do.
"""

import argparse
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measure import print_table, run_nlcert

ONE_LINERS = (
    ("sin(x) + x*y >= -1.5", "--var", "x=0:2", "--var", "y=-0.5:1"),
    ("x*exp(-x) <= 0.37", "--var", "x=0:10"),
    ("sin(x) <= x", "--var", "x=0:10"),
)
INEQUALITIES = ("9922699028", "3318775219")
HARD = Path(__file__).parent / "hard.json"


def timed(repeats: int, *arguments: object) -> tuple[str, float, float]:
    """The status, and the median wall and CPU seconds."""
    runs = [run_nlcert(*arguments) for _ in range(repeats)]
    statuses = "/".join(sorted({run.lines[0]["status"] for run in runs}))
    return statuses, statistics.median(r.wall for r in runs), statistics.median(r.cpu for r in runs)


def whole_commands(folder: Path, repeats: int) -> None:
    commands = {f"`{claim[0]}`": claim for claim in ONE_LINERS}
    commands |= {n: (path,) for n in INEQUALITIES for path in sorted(folder.glob(f"*{n}.json"))[:1]}
    run_nlcert("check", *ONE_LINERS[0])  # so that the files are compiled and cached
    rows = []
    for name, arguments in commands.items():
        status, wall, cpu = timed(repeats, "check", *arguments)
        rows.append([name, status, f"{wall:.2f}", f"{cpu:.2f}"])
    print_table([f"`nlcert check`, median of {repeats}", "status", "wall, s", "CPU, s"], rows)


def two_against_one(problem: Path, repeats: int) -> None:
    """The ceiling is what the machine gives two separate one-job commands that run at once."""
    rows = []
    with tempfile.TemporaryDirectory() as out, ThreadPoolExecutor(2) as pool:
        certificate = run_nlcert("check", problem, "--out", out).lines[0]["certificate"]
        for command, path in (("check", problem), ("verify", certificate)):
            if path is None:
                continue
            statuses, walls = set(), []
            for _ in range(repeats):  # in turn, so that a slow spell of the machine hits all alike
                runs = [run_nlcert(command, path, "--jobs", jobs) for jobs in (1, 2)]
                pair = [pool.submit(run_nlcert, command, path, "--jobs", 1) for _ in range(2)]
                walls.append(
                    [*(r.wall for r in runs), statistics.mean(p.result().wall for p in pair)]
                )
                statuses |= {run.lines[0]["status"] for run in runs}
            one, two, both = map(statistics.median, zip(*walls))
            figures = (f"{x:.2f}" for x in (one, two, one / two, 2 * one / both))
            rows.append([f"`{command}`", "/".join(sorted(statuses)), *figures])
    head = [f"{problem.stem}, median of {repeats}", "status", "1 job, s", "2 jobs, s", "ratio"]
    print_table([*head, "ceiling"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hard", type=Path, default=HARD, metavar="FILE", help="a hard claim")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    whole_commands(options.folder, options.repeats)
    two_against_one(options.hard, min(options.repeats, 3))


if __name__ == "__main__":
    main()
