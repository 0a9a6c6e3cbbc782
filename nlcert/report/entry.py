"""One file's part of the page, made in a worker."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from html import escape
from typing import NamedTuple

from ..jobs import Options, SolveJob, VerifyJob, crash_report
from ..results import Result
from ..running.protocol import Host


class Entry(NamedTuple):
    result: Result
    title: str = ""
    html: str = ""


@dataclass(frozen=True)
class EntryJob:
    """A certificate is checked; a problem is solved first. `search_seconds` is from a run's log."""

    verification: VerifyJob
    illustrated: bool
    search_seconds: float = 0.0
    timeout: float | None = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "timeout", self.verification.timeout)

    def run(self, host: Host, started: float) -> Entry:
        from ..checking import is_problem
        from .typeset import typeset

        name, content = self.verification.name, self.verification.content
        result = replace(self.verification.run(host, started), search_seconds=self.search_seconds)
        if result.status == "invalid" and is_problem(content):
            result = SolveJob(name, content, Options(None, timeout=self.timeout)).run(host, started)
        if result.certificate is None:
            return Entry(
                result, html=f"<pre>{escape(result.statement)}</pre>" * bool(result.statement)
            )
        problem, proof = result.certificate.problem, result.certificate.document["proof"]
        source = problem.document.get("source")
        html = f"<p><small>{escape(str(source))}</small></p>" * bool(source) + typeset(problem)
        entry = Entry(replace(result, certificate=None), problem.name, html)
        if not self.illustrated:
            return entry
        host.fall_back_on(entry)
        try:
            from .figures import illustrate

            figures = f'<div class="figures">{"".join(illustrate(problem, proof, result))}</div>'
        except Exception as error:  # such as numbers too large to plot; the verdict stands
            figures = f"<p><small>No figures: {escape(crash_report(error))}</small></p>"
        return entry._replace(html=html + figures)

    def out_of_time(self) -> Entry:
        return Entry(self.verification.out_of_time())

    def lost(self, cause: str) -> Entry:
        return Entry(self.verification.lost(cause))
