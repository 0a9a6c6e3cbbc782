"""A result's verdict and statement as HTML, for the page and for notebooks."""

from __future__ import annotations

from html import escape

from ..results import Result
from ..wording import cost, details, headline

# A notebook does not read a larger problem again just to show it.
MAX_NOTEBOOK_BYTES = 2**20

_GOOD, _BAD, _OPEN = "#1a7f37", "#c4302b", "#946200"
_COLOURS = {
    **dict.fromkeys(("proved", "bounded", "reduced", "infeasible", "unbounded"), _GOOD),
    **dict.fromkeys(("refuted", "invalid", "error", "not_dcp"), _BAD),
}
_NOTEBOOK_STYLE = (
    "<style>.nlcert dl{display:grid;grid-template-columns:max-content 1fr;gap:.3em 1em}"
    ".nlcert dt,.nlcert dd{float:none;width:auto;margin:0;padding:0}</style>"
)


def badge(result: Result) -> str:
    colour = _COLOURS.get(result.status, _OPEN)
    style = f"background:{colour};color:#fff;padding:.15em .6em;border-radius:.3em"
    return f'<strong class="verdict" style="{style}">{escape(headline(result))}</strong>'


def detail_lines(result: Result) -> str:
    lines = details(result)
    style = "white-space:pre-wrap;overflow-wrap:anywhere"
    return f'<pre style="{style}">{escape(chr(10).join(lines))}</pre>' if lines else ""


def notebook_card(result: Result) -> str:
    statement = f"<pre>{escape(result.statement)}</pre>" if result.statement else ""
    if result.certificate is not None and len(result.certificate.data) <= MAX_NOTEBOOK_BYTES:
        from .typeset import typeset

        statement = typeset(result.certificate.problem)
    verdict = f"<p>{badge(result)} <small>{escape(cost(result))}</small></p>"
    return f'<div class="nlcert">{_NOTEBOOK_STYLE}{verdict}{statement}{detail_lines(result)}</div>'
