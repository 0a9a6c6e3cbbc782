"""Run nlcert on a folder of problems and compare with the folder's index.tsv, if it has one.

    python benchmarks/corpus.py FOLDER [--timeout 60] [--every 10] [--rows] [--verify]

The index may give `expected` (proved, refuted, unsat, sat), or `outcome` and `optimum`, and
Flyspeck's `cpp_cells`, `cpp_seconds` and `hol_light_seconds`. The exit status is 1 if a verdict
disagrees with it.
"""

import argparse
import csv
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

from measure import print_table, run_nlcert

import nlcert

STATUS = {"unsat": "proved", "sat": "refuted", "optimal": "bounded", "not_attained": "bounded"}
OPEN = ("unknown", "error")
LISTED_OPEN = 60


def read_index(folder: Path) -> dict[str, dict[str, str]]:
    if not (folder / "index.tsv").exists():
        return {}
    with open(folder / "index.tsv", encoding="utf-8", newline="") as table:
        rows = csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE)
        return {row["file"]: row for row in rows}


def command_for(path: Path) -> str:
    try:
        return "bound" if nlcert.load(path).sense else "check"
    except nlcert.InputError:
        return "check"


def is_wrong(line: dict, row: dict[str, str]) -> bool:
    # Flyspeck's index has no verdicts, since all its inequalities are theorems.
    expected = row.get("expected") or row.get("outcome") or ("cpp_cells" in row and "proved")
    if expected and line["status"] not in (*OPEN, STATUS.get(expected, expected)):
        return True
    if not (row.get("outcome") and row.get("optimum")):
        return False
    optimum = Fraction(row["optimum"])
    slack = max(1, abs(optimum)) / Fraction(10**13)  # the index rounds to 16 digits
    too_high = line["lower"] is not None and Fraction(line["lower"]) > optimum + slack
    return too_high or (line["upper"] is not None and Fraction(line["upper"]) < optimum - slack)


def seconds(line: dict) -> float:
    return line["search_seconds"] + line["check_seconds"]


def against_flyspeck(decided: dict[str, dict], index: dict[str, dict[str, str]]) -> list[list]:
    rows = []
    for column, label, ours, unit in (
        ("cpp_cells", "Flyspeck's C++ cells", lambda line: line["boxes"] or 0, "boxes"),
        ("cpp_seconds", "Flyspeck's logged C++ seconds", seconds, "s of search and check"),
        ("hol_light_seconds", "Flyspeck's logged HOL Light seconds", seconds, "s"),
    ):
        names = [name for name in decided if index.get(name, {}).get(column)]
        if names:
            theirs = sum(float(index[name][column]) for name in names)
            total = sum(ours(decided[name]) for name in names)
            ratio = f"{theirs / total:,.1f} times our {total:,.0f} {unit}"
            rows.append([f"{label}, on the same {len(names)} files", f"{theirs:,.0f}, {ratio}"])
    return rows


def print_files(lines: dict[str, dict], note: bool) -> None:
    rows = [
        [name, line["status"], line["boxes"] or ""]
        + [f"{line[key]:.2f}" for key in ("search_seconds", "check_seconds")]
        + [" ".join((line["message"] or "").split())[:100]] * note
        for name, line in lines.items()
    ]
    if rows:
        print_table(["file", "status", "boxes", "search, s", "check, s"] + ["why"] * note, rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--timeout", default="60", help="seconds for each file")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--jobs")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take each N-th file")
    parser.add_argument("--rows", action="store_true", help="also print a row for each file")
    parser.add_argument("--verify", action="store_true", help="also time `nlcert verify`")
    parser.add_argument("--out", type=Path, help="keep the certificates here; it should be empty")
    options = parser.parse_args()

    index = read_index(options.folder)
    paths = sorted(p for p in options.folder.iterdir() if p.suffix in (".json", ".smt2"))
    groups: dict[str, list[Path]] = {}
    for path in paths[:: options.every]:
        groups.setdefault(command_for(path), []).append(path)
    if not groups:
        parser.error(f"{options.folder} holds no problem")
    common = ["--timeout", options.timeout] + ["--jobs", options.jobs] * bool(options.jobs)
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or scratch
        runs = [
            run_nlcert(command, *files, "--out", out, "--method", options.method, *common)
            for command, files in groups.items()
        ]
        lines = {Path(line["file"]).name: line for run in runs for line in run.lines}
        saved = [Path(line["certificate"]) for line in lines.values() if line["certificate"]]
        size = sum(path.stat().st_size for path in saved)
        verified = run_nlcert("verify", *saved, *common) if options.verify and saved else None

    wrong = {name: line for name, line in lines.items() if is_wrong(line, index.get(name, {}))}
    still_open = {name: line for name, line in lines.items() if line["status"] in OPEN}
    decided = {name: line for name, line in lines.items() if name not in wrong | still_open}
    slowest = max(decided, key=lambda name: seconds(decided[name]), default=None)
    search, check = (
        sum(x[f"{part}_seconds"] for x in lines.values()) for part in ("search", "check")
    )
    rows = [
        ["decided", f"{len(decided)} of {len(lines)}"],
        ["wrong", len(wrong) if index else "no index to compare with"],
        ["open", len(still_open)],
        ["wall time", f"{sum(run.wall for run in runs):.1f} s"],
        ["CPU time", f"{sum(run.cpu for run in runs):.1f} s"],
        ["search and check, summed over the files", f"{search:.1f} s and {check:.1f} s"],
        ["slowest decided", slowest and f"{slowest}, {seconds(decided[slowest]):.2f} s"],
        ["peak memory of a process", f"{max(run.peak_megabytes for run in runs):.0f} MB"],
        ["boxes", f"{sum(line['boxes'] or 0 for line in decided.values()):,}"],
        ["certificates", f"{size:,} bytes"],
    ]
    if verified:
        valid = sum(line["status"] == "valid" for line in verified.lines)
        rows.append(["`nlcert verify`", f"{valid} of {len(saved)} valid, {verified.wall:.1f} s"])
    baseline = against_flyspeck(decided, index)
    print_table([options.folder.resolve().name, f"timeout {options.timeout} s"], rows + baseline)
    if baseline:
        print(
            "Flyspeck logged those times on its own machines. On that of docs/benchmarks.md its "
            "C++ ran about 2.6 times faster than its log says.\n"
        )
    if wrong:
        print("These disagree with the index:\n")
        print_files(wrong, note=False)
    print_files(dict(list(still_open.items())[:LISTED_OPEN]), note=True)
    if options.rows:
        print_files(lines, note=False)
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
