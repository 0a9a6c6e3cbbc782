"""Shift a sample of Flyspeck's inequalities just past their margins, so that each is false.

    python benchmarks/shifted.py FOLDER [--sample 100] [--seed 0] [--excess 0.001]

The folder's index.tsv gives `margin_found` to four digits: the value, at some point, of the best
disjunct's slack. Each disjunct `f < 0` becomes `f < -shift`, with a shift a little above that. The
exit status is 1 if a shifted claim is proved, or fewer than nine in ten are refuted.
"""

import argparse
import random
import re
import sys
import tempfile
from collections import Counter
from decimal import Decimal
from pathlib import Path

from corpus import print_files, read_index, seconds
from measure import print_table, run_nlcert

from nlcert.language import jsontext

DISJUNCT_END = re.compile(r"(<=?) 0(?= or |$)")
# The sharp inequalities have the margin 0.
LEAST_SHIFT = Decimal("1e-12")


def shifted(claim: str, shift: Decimal) -> str:
    result, count = DISJUNCT_END.subn(rf"\1 -{shift:f}", claim)
    if count != len(re.findall("[<>]", claim)):
        raise ValueError("the claim is not of the form `f < 0 or g <= 0 or ...`")
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sample", type=int, default=100, help="how many files to shift")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--excess", type=Decimal, default="0.001", help="as a share of the margin")
    parser.add_argument("--timeout", default="20", help="seconds for each file")
    parser.add_argument("--jobs")
    options = parser.parse_args()

    index = {
        name: row for name, row in read_index(options.folder).items() if row.get("margin_found")
    }
    if not index:
        parser.error(f"{options.folder} has no index.tsv with a column margin_found")
    names = random.Random(options.seed).sample(sorted(index), min(options.sample, len(index)))
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            document = jsontext.loads((options.folder / name).read_text(encoding="utf-8"))
            shift = max(Decimal(index[name]["margin_found"]) * (1 + options.excess), LEAST_SHIFT)
            document["claim"] = shifted(document["claim"], shift)
            Path(scratch, name).write_text(jsontext.dumps(document), encoding="utf-8")
        jobs = ["--jobs", options.jobs] * bool(options.jobs)
        run = run_nlcert("check", scratch, "--timeout", options.timeout, *jobs)

    lines = {Path(line["file"]).name: line for line in run.lines}
    counts = Counter(line["status"] for line in lines.values())
    rows = [[status, counts[status]] for status in ("proved", "refuted", "unknown", "error")]
    rows.append(["slowest", f"{max(map(seconds, lines.values())):.2f} s"])
    rows.append(["wall time", f"{run.wall:.1f} s"])
    print_table([f"shifted to {1 + options.excess} times the margin", f"of {len(names)}"], rows)
    print_files({name: line for name, line in lines.items() if line["status"] != "refuted"}, True)
    return int(counts["proved"] > 0 or 10 * counts["refuted"] < 9 * len(names))


if __name__ == "__main__":
    sys.exit(main())
