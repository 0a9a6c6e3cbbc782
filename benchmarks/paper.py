"""`--method templates` beside the figures of Magron, Allamigeon, Gaubert and Werner (2015).

    python benchmarks/paper.py FOLDER [--solver NAME]

FOLDER holds the paper's examples and an index.tsv with their verdicts. The paper's seconds are its
search plus its check in Coq, on a 2.4 GHz Core i5; ours are the search plus the kernel. The exit
status is 1 if a verdict is not the expected one.
"""

import argparse
import sys
from pathlib import Path

from corpus import read_index, seconds
from measure import print_table, run_nlcert

# Boxes and seconds, from Tables I to III and Example 4.
PAPER = {
    "pop1": (None, 0.2),
    "pop2": (None, 31.2),
    "example2": (None, 200),
    "mc": (17, 3.7),
    "swf5": (78, 747),
    "9922699028": (39, 2513),
    "3318775219": (338, 21421),
}
HEAD = [
    *("problem", "status", "boxes", "paper's boxes", "search s", "check s"),
    *("paper's s", "times faster", "CPU s, whole command", "peak MB"),
]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--solver")
    arguments = parser.parse_args()
    index = read_index(arguments.folder)
    options = ["--method", "templates", "--jobs", 1]
    if arguments.solver:
        options += ["--solver", arguments.solver]
    rows, failed = [], False
    for path in sorted(arguments.folder.glob("*.json")):
        run = run_nlcert("check", path, *options)
        (line,) = run.lines
        name = path.stem.removeprefix("flyspeck_")
        boxes, their_seconds = PAPER.get(name, (None, None))
        ratio = their_seconds / seconds(line) if their_seconds and line["status"] == "proved" else 0
        failed |= line["status"] != index.get(path.name, {}).get("expected", "proved")
        rows.append(
            [
                *(name, line["status"], line["boxes"] or "", boxes or ""),
                *(f"{line[key]:.2f}" for key in ("search_seconds", "check_seconds")),
                *(their_seconds or "", f"{ratio:,.{int(ratio < 10)}f}" if ratio else ""),
                *(f"{run.cpu:.1f}", round(run.peak_megabytes)),
            ]
        )
    print_table(HEAD, rows)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
