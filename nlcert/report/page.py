"""One self-contained page: no script, and nothing to fetch."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from html import escape
from importlib.resources import files
from importlib.util import find_spec

from .. import __version__
from ..batch import Source
from ..jobs import VerifyJob
from ..language.errors import InputError
from ..results import Result
from ..running.protocol import cores
from ..running.scheduler import Progress, run_jobs
from ..wording import cost, counted, printable
from .card import badge, detail_lines
from .entry import Entry, EntryJob
from .logs import Logged, is_log, read_log

# In a larger batch only this many get figures, the largest, so that the page stays light.
ILLUSTRATED = 40
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def gather(sources: Sequence[Source]) -> list[Logged]:
    """What the page is about: the sources, with each log replaced by the files of its run."""
    if find_spec("matplotlib") is None:
        raise InputError("Matplotlib is not installed", "install nlcert with its extra [report]")
    subjects = []
    for source in sources:
        content = source.read()
        if isinstance(content, bytes) and is_log(content):
            subjects += read_log(source.name, content)
        else:  # a file is read again when its turn comes; a pipe cannot be
            kept = source if os.path.isfile(source.name) else Source(source.name, content)
            subjects.append(Logged(kept))
    return subjects


def _size(source: Source) -> int:
    with suppress(OSError, ValueError):
        return os.path.getsize(source.name)
    return 0


def examine(subjects: Sequence[Logged], timeout: float | None, progress: Progress) -> list[Entry]:
    entries = {i: Entry(s) for i, (s, _) in enumerate(subjects) if isinstance(s, Result)}
    work = [(i, s, seconds) for i, (s, seconds) in enumerate(subjects) if isinstance(s, Source)]
    largest = {i for i, _, _ in sorted(work, key=lambda item: -_size(item[1]))[:ILLUSTRATED]}
    jobs = (
        EntryJob(VerifyJob(source.name, source.read(), None, timeout), i in largest, seconds)
        for i, source, seconds in work
    )
    with closing(run_jobs(jobs, len(work), cores(), None, progress)) as answers:
        for index, entry in answers:
            position, source, _ = work[index]
            entries[position] = entry._replace(result=replace(entry.result, file=source.name))
    return [entries[position] for position in range(len(subjects))]


def _text(text: str) -> str:
    return escape(printable(text))


def _title(entry: Entry) -> str:
    return entry.title or os.path.basename(entry.result.file)


def _overview(entries: Sequence[Entry]) -> str:
    from .figures import batch_times

    results = [entry.result for entry in entries]
    tally = ", ".join(f"{n:,} {status}" for status, n in Counter(r.status for r in results).items())
    note = f" The {ILLUSTRATED} largest have figures." * (len(entries) > ILLUSTRATED)
    rows = "".join(
        f'<tr><td><a href="#entry-{position}">{_text(_title(entry))}</a></td>'
        f"<td>{badge(result)}</td><td>{f'{result.boxes:,}' if result.boxes else ''}</td>"
        + "".join(
            f"<td>{f'{seconds:.2f} s' if seconds else ''}</td>"
            for seconds in (result.search_seconds, result.check_seconds)
        )
        + "</tr>"
        for position, (entry, result) in enumerate(zip(entries, results))
    )
    head = "".join(
        f"<th>{word}</th>" for word in ("problem", "verdict", "boxes", "search", "check")
    )
    return (
        f"<h1>{counted(len(entries), 'file')}</h1><p>{tally}.{note}</p>"
        + batch_times([printable(_title(entry)) for entry in entries], results)
        + f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    )


def _section(position: int, entry: Entry) -> str:
    result = entry.result
    notes = [result.file, cost(result)] if result.check_seconds else [result.file]
    return (
        f'<section id="entry-{position}"><h2>{_text(_title(entry))}</h2>'
        f"<p>{badge(result)} <small>{_text(', '.join(notes))}</small></p>"
        f"{detail_lines(result)}{entry.html}</section>\n"
    )


def render(entries: Sequence[Entry]) -> str:
    title = _title(entries[0]) if len(entries) == 1 else counted(len(entries), "file")
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>nlcert: {_text(title)}</title><style>\n{style}</style></head>\n<body>"
        + (_overview(entries) if len(entries) > 1 else "")
        + "".join(_section(position, entry) for position, entry in enumerate(entries))
        + f"<footer>The kernel of nlcert {__version__} checked each certificate when this page was "
        "written. The figures are drawn in floating point and prove nothing.</footer>"
        "</body></html>\n"
    )
