"""Run every example in README.md and docs/, each page from top to bottom in one folder.

- `python` blocks share one namespace, and `pycon` blocks are doctests in it.
- In a `console` block each `$ command` runs in bash, and the lines after it are its output, with
  `...` for anything. Times and counts of boxes are not compared. A command with no lines after it
  may end with any verdict, but not with an error.
- A block with `title="NAME"` is written to that file. Other blocks are not run.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
MEASURED = re.compile(r"\d+\.\d+ s\b|\d[\d,]* box(?:es)?\b|(?<=_seconds\": )[\d.e-]+")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_console(block):
    python = shlex.quote(sys.executable)
    prelude = f'nlcert() {{ {python} -m nlcert "$@"; }}; python() {{ {python} "$@"; }}\n'
    commands = COMMAND.findall(block)
    assert commands, f"a console block has no `$ command`:\n{block}"
    for command, expected in commands:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run(["bash", "-c", prelude + command], **pipes)
        context = f"$ {command}\n{done.stdout}"
        if expected.strip():
            wanted, found = (MEASURED.sub("#", text) for text in (expected, done.stdout))
            assert doctest.OutputChecker().check_output(wanted, found, FLAGS), context
        else:
            assert done.returncode in (0, 1, 3) and "Traceback" not in done.stdout, context


def run_doctest(block, names, page):
    test = doctest.DocTestParser().get_doctest(block, {}, page.name, str(page), 0)
    test.globs = names
    report = []
    outcome = doctest.DocTestRunner(optionflags=FLAGS).run(test, None, report.append, False)
    assert outcome.attempted and not outcome.failed, "".join(report)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for folder in ("examples", "flyspeck_ineqs", "certificates"):
        if (ROOT / folder).exists():
            shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, title, block in BLOCK.findall(text):
        if title:
            os.makedirs(os.path.dirname(title) or ".", exist_ok=True)
            Path(title).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, str(page), "exec"), names)
        elif language == "pycon":
            run_doctest(block, names, page)
        elif language == "console":
            run_console(block)
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", text))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_a_wrong_example_fails():
    with pytest.raises(AssertionError):
        run_console("$ echo proved\nrefuted\n")
    with pytest.raises(AssertionError):
        run_console("$ exit 2\n")
    with pytest.raises(AssertionError):
        run_doctest(">>> 1 + 1\n3\n", {}, ROOT / "README.md")
