"""The commands, their output and their exit statuses."""

import json
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import pytest

from nlcert import storage
from nlcert.cli import main

NLCERT = [sys.executable, "-m", "nlcert"]
TRUE, FALSE = "x^2 < 2", "x^2 < 1/2"
# True because no fraction is close to sqrt(2), but a search has 10^11 waves to look at.
ENDLESS = "sin(1 + 10^12*x)^2 + sin(sqrt(2)*(1 + 10^12*x))^2 > 1e-30"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capfd):
    return lambda *arguments: (main(list(arguments)), *capfd.readouterr())


@pytest.fixture
def run_json(run):
    def lines(*arguments):
        status, out, _ = run(*arguments, "--json")
        return status, [json.loads(line) for line in out.splitlines()]

    return lines


def problem(path, goal, key="claim", **more):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(json.dumps({"variables": {"x": [0, 1]}, key: goal, **more}))
    return path


def test_a_folder_gives_one_line_a_file_in_order_and_the_worst_exit_status(run, run_json):
    problem("in/a.json", TRUE)
    assert run("check", "in")[0] == 0
    problem("in/b.json", FALSE)
    assert run("check", "in")[0] == 1
    problem("in/more/c.json", "x >")
    Path("in/notes.txt").write_text("not a problem")
    status, lines = run_json("check", "in")
    assert status == 2
    assert [(line["file"], line["status"]) for line in lines] == [
        *(("in/a.json", "proved"), ("in/b.json", "refuted"), ("in/more/c.json", "error"))
    ]
    assert Fraction(lines[1]["counterexample"]["x"]) ** 2 >= Fraction(1, 2)
    assert lines[2]["message"].startswith("in/more/c.json: claim")
    assert os.listdir() == ["in"] and lines[0]["certificate"] is None
    _, out, errors = run("check", "in")
    assert "3 files in" in out and "refuted: in/b.json" in out and errors.count("\n") == 1


def test_out_of_time_is_unknown(run_json):
    status, (line,) = run_json(
        "check", problem("a.json", ENDLESS), "--timeout", "0.5", "--out", "o"
    )
    assert (status, line["status"], line["certificate"]) == (3, "unknown", None)
    assert line["message"] and not os.listdir("o")


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["pi > 3"], "proved"),
        (["-x<=0", "--var", "x=0:"], "proved"),
        (["--var", "x=-inf:inf", "x >= 0"], "refuted"),
        (["x*y == 6", "--var", "x=2", "--var", "y=3"], "proved"),
        (["x < 4", "--var", "x=-pi:pi"], "proved"),
        (["x < 1", "--var", "x", "--constraint", "-x>0"], "proved"),
    ],
)
def test_a_claim_written_out(run_json, arguments, status):
    assert run_json("check", *arguments)[1][0]["status"] == status


def test_an_objective_written_out(run_json):
    Path("x").touch()
    for flags, optimum in (([], Fraction(1, 3)), (["--maximize"], 2)):
        status, (line,) = run_json("bound", *flags, "x", "--var", "x=1/3:2")
        lower, upper = Fraction(line["lower"]), Fraction(line["upper"])
        assert (status, line["status"]) == (0, "bounded")
        assert lower <= optimum <= upper <= lower + Fraction(2, 10**6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "no command"),
        (["prove", "a.json"], "unknown command"),
        (["check"], "required"),
        (["check", "a.json", "--timeout", "nan"], "above 0"),
        (["check", "a.json", "--jobs", "0"], "whole number"),
        (["check", "a.json", "--method", "best"], "invalid choice"),
        (["check", "a.json", "--constraint", "x > 1/2"], "states its own"),
        (["check", "a.json", "--out", "a.json"], "cannot be made a folder"),
        (["check", "absent.json"], "absent.json: cannot be read"),
        (["check", "empty"], "holds no"),
        (["check", "x > 0", "--var", "x=0,1"], "NAME=LOW:HIGH"),
        (["check", "x > 0", "--var", "x=0:1", "--var", "x=1:2"], "twice"),
        (["bound", "a.json"], "use check"),
        (["bound", "a.json", "--tol", "1e999999999"], "above 0"),
        (["verify", "absent.cert.json"], "cannot be read"),
        (["export", "a.json", "--to", "smt2", "-o", "a.json"], "replace an input"),
        (["export", "a.json", "--to", "smt2", "-o", "absent/a.smt2"], "absent/a.smt2"),
        (["export", "a.json", "--to", "coq", "-o", "a.v"], "not a certificate"),
    ],
)
def test_a_wrong_call_gets_one_line_and_damages_nothing(run, arguments, cause):
    before = Path(problem("a.json", TRUE)).read_text()
    os.mkdir("empty")
    status, out, errors = run(*arguments)
    assert (status, out, errors.count("\n")) == (2, "", 1) and cause in errors
    assert Path("a.json").read_text() == before and sorted(os.listdir()) == ["a.json", "empty"]


def test_verify_says_what_is_established_and_about_which_problem(run, run_json):
    run("check", problem("a.json", TRUE), problem("b.json", FALSE), "--out", "out")
    status, out, _ = run("verify", "out/a.cert.json", "--problem", "a.json")
    assert status == 0 and "valid: proved" in out and TRUE in out
    status, lines = run_json("verify", "out", "--problem", "b.json")
    assert (status, [line["status"] for line in lines]) == (1, ["invalid", "valid"])
    assert lines[1]["establishes"] == "refuted"
    whole = Path("out/a.cert.json").read_text()
    for damaged in ("", whole[:-9], whole.replace(TRUE, FALSE)):
        Path("bad.json").write_text(damaged)
        status, (line,) = run_json("verify", "bad.json")
        assert (status, line["status"]) == (1, "invalid") and line["message"]


def test_a_rerun_skips_only_valid_certificates_of_the_same_problem(run_json):
    for name in "abc":
        problem(f"in/{name}.json", TRUE)
    run_json("check", "in", "--out", "in")
    untouched = os.stat("in/a.cert.json").st_ino
    Path("in/b.cert.json").write_text(Path("in/b.cert.json").read_text().replace("steps", "s"))
    problem("in/c.json", FALSE)
    _, lines = run_json("check", "in", "--out", "in")
    found = [(line["status"], line.get("resumed", False)) for line in lines]
    assert found == [("proved", True), ("proved", False), ("refuted", False)]
    assert os.stat("in/a.cert.json").st_ino == untouched
    assert run_json("verify", "in")[0] == 0


def test_a_rerun_that_asks_for_more_searches_again(run_json):
    bound = ("bound", problem("a.json", "sin(5*x) + x", "minimize"), "--out", "out", "--tol")
    reruns = [run_json(*bound, tol)[1][0].get("resumed") for tol in ("0.1", "1e-12", "1e-3")]
    assert reruns == [None, None, True]
    check = ("check", problem("b.json", "exp(x) - 2*x > 0.6"), "--out", "out", "--method")
    reruns = [run_json(*check, m)[1][0].get("resumed") for m in ("auto", "templates", "templates")]
    assert reruns == [None, None, True]


def test_files_with_one_stem_keep_their_own_certificates(run_json):
    paths = [problem("one/a.json", TRUE), problem("two/A.json", FALSE)]
    _, lines = run_json("check", *paths, "--out", "out")
    assert len({name.lower() for name in os.listdir("out")}) == 2
    for line in lines:
        assert run_json("verify", line["certificate"], "--problem", line["file"])[0] == 0
    assert all(line["resumed"] for line in run_json("check", *paths[::-1], "--out", "out")[1])


def test_a_failed_write_leaves_the_old_file_whole(monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    Path("kept").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="kept"):
        storage.write_atomically("kept", b"new")
    assert os.listdir() == ["kept"] and Path("kept").read_text() == "old"


def test_a_name_cannot_write_to_the_terminal(run):
    _, out, _ = run("check", problem("a\x1b[2J\nb: proved.json", FALSE))
    assert "\x1b" not in out and "\nb: proved" not in out


def test_reduce_and_export(run, run_json):
    convex = problem("convex.json", "exp(x) - 2*x", "minimize")
    _, lines = run_json(
        "reduce", convex, problem("wavy.json", "sin(9*x)", "minimize"), "--out", "o"
    )
    assert [line["status"] for line in lines] == ["reduced", "not_dcp"]
    assert lines[0]["steps"] and "sin" in lines[1]["message"]
    assert run_json("verify", "o")[1][0]["establishes"] == "reduced"
    assert "OBJSENSE" in run("export", convex, "--to", "cbf")[1]
    assert run("export", problem("a.json", TRUE), "--to", "smt2", "-o", "a.smt2")[0] == 0
    assert "unsat" in run("check", "a.smt2", "--method", "templates", "--out", "o")[1]
    assert "Theorem" in run("export", "o/a.cert.json", "--to", "coq")[1]
    for name, warned in (("a.v", False), ("1-a.v", True)):
        status, _, errors = run("export", "o/a.cert.json", "--to", "coq", "-o", name)
        assert (status, "coqc takes only" in errors) == (0, warned) and os.path.exists(name)


def test_standard_input():
    script = "(declare-const x Real) (assert (> (* x x) 2)) (check-sat)"
    done = subprocess.run([*NLCERT, "check", "-"], input=script, capture_output=True, text=True)
    assert done.returncode == 1 and done.stdout.startswith("-: sat")


def test_ctrl_c_loses_only_what_is_in_flight():
    files = [problem("a.json", ENDLESS), problem("b.json", TRUE)]
    command = [*NLCERT, "check", *files, "--jobs", "2", "--out", "out", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        while not os.path.exists("out/b.cert.json") and process.poll() is None:
            time.sleep(0.05)
        time.sleep(0.2)
        os.killpg(process.pid, signal.SIGINT)
        out, errors = process.communicate()
    assert process.returncode == 130 and "Traceback" not in errors
    assert json.loads(out)["file"] == "b.json" and os.listdir("out") == ["b.cert.json"]
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


def test_a_terminal_gets_a_progress_bar_and_standard_output_stays_json():
    screen, terminal = pty.openpty()
    command = [*NLCERT, "check", problem("a.json", ENDLESS), "--json", "--jobs", "1"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as job:
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while b"%" not in shown:
                shown += os.read(screen, 4096)
        job.terminate()
        assert b"%" in shown and job.stdout.read() == b""
    os.close(screen)
    assert job.returncode == 128 + signal.SIGTERM
