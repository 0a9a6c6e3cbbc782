"""Time whole commands, start-up included, and 2 jobs against 1 on one hard problem.

    python benchmarks/latency.py FOLDER [--hard FILE]

FOLDER holds the two Flyspeck inequalities of Magron, Allamigeon, Gaubert and Werner's paper, in
files whose names end in their numbers. Run it on a machine that has nothing else to do.
"""

import argparse
import statistics
import tempfile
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
    rows = []
    with tempfile.TemporaryDirectory() as out:
        certificate = run_nlcert("check", problem, "--out", out).lines[0]["certificate"]
        for command, path in (("check", problem), ("verify", certificate)):
            if path is not None:
                first, one, _ = timed(repeats, command, path, "--jobs", 1)
                second, two, _ = timed(repeats, command, path, "--jobs", 2)
                status = first if first == second else f"{first}, then {second}"
                rows.append(
                    [f"`{command}`", status, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"]
                )
    print_table([problem.stem, "status", "1 job, s", "2 jobs, s", "ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hard", type=Path, default=HARD, metavar="FILE", help="a hard claim")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    whole_commands(options.folder, options.repeats)
    two_against_one(options.hard, 1)


if __name__ == "__main__":
    main()
