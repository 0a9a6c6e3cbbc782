"""What each command does."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterable
from contextlib import ExitStack, closing

from ..batch import Source, read_or_error, solve_sources, sources_at, verify_sources
from ..jobs import ExportJob, Options
from ..language.errors import InputError
from ..results import Result
from ..running.protocol import cores
from ..running.scheduler import run_job
from ..storage import write_atomically
from .arguments import parse
from .inline import problem_sources
from .output import Printer, complain, exit_status
from .progress import Bar


def run(arguments: list[str]) -> int:
    try:
        options = parse(arguments)
        return {"export": _export, "report": _report}.get(options.command, _batch)(options)
    except InputError as error:
        complain(str(error))
    except BrokenPipeError:
        raise
    except OSError as error:
        complain(": ".join(str(part) for part in (error.filename, error.strerror or error) if part))
    return 2


def _certificate_sources(options: argparse.Namespace) -> list[Source]:
    return [source for path in options.paths for source in sources_at(path, certificates=True)]


def _batch(options: argparse.Namespace) -> int:
    verifying = options.command == "verify"
    sources = _certificate_sources(options) if verifying else problem_sources(options)
    printer, bar = Printer(options.json, len(sources)), Bar(options.command, len(sources))
    with ExitStack() as stack:
        executor, width = None, options.jobs or cores()
        if options.scheduler is not None:
            from ..running.cluster import dask_executor

            executor, threads = stack.enter_context(dask_executor(options.scheduler))
            width = options.jobs or threads
        if verifying:
            path = options.problem
            problem = None if path is None else (path, read_or_error(path))
            results = verify_sources(sources, problem, options.timeout, width, executor, bar.update)
        else:
            wanted = Options(
                options.command, options.method, options.solver, options.timeout, options.tol
            )
            results = solve_sources(sources, wanted, options.out, width, executor, bar.update)
        stack.callback(printer.close)
        stack.callback(bar.hide)
        for position, result in stack.enter_context(closing(results)):
            printer.add(position, result)
            if printer.has_ready():
                bar.hide()
                printer.print_ready()
    return exit_status(set(printer.files))


def _protect(inputs: Iterable[str], output: str | None) -> None:
    if output is None or not os.path.isfile(output):
        return
    if any(os.path.exists(path) and os.path.samefile(path, output) for path in inputs):
        raise InputError("the output would replace an input", "name another", file=output)


def _write(output: str | None, text: str) -> None:
    data = text.encode(errors="backslashreplace")
    if output is None or output == "-":
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    else:
        write_atomically(output, data)


def _complain_of(file: str, fault: Result) -> None:
    complain(
        fault.message if fault.status == "error" else f"{file}: {fault.status}: {fault.message}"
    )


def _export(options: argparse.Namespace) -> int:
    _protect([options.path], options.output)
    job = ExportJob(options.path, read_or_error(options.path), options.to, options.timeout)
    answer = run_job(job)
    if isinstance(answer, Result):
        _complain_of(job.name, answer)
        return exit_status({answer.status})
    _write(options.output, answer)
    stem, suffix = os.path.splitext(os.path.basename(options.output or "-"))
    if options.to == "coq" and stem != "-" and not (stem.isidentifier() and suffix == ".v"):
        advice = "coqc takes only files named like proof.v: a letter, then letters, digits and _"
        print(f"nlcert: warning: {advice}", file=sys.stderr)
    return 0


def _report(options: argparse.Namespace) -> int:
    from ..report.page import examine, gather, render

    sources = _certificate_sources(options)
    subjects = gather(sources)
    sources += [subject for subject, _ in subjects if isinstance(subject, Source)]
    _protect([source.name for source in sources], options.output)
    bar = Bar("report", len(subjects))
    try:
        entries = examine(subjects, options.timeout, bar.update)
    finally:
        bar.hide()
    faults = [e.result for e in entries if e.result.status in ("error", "invalid", "unknown")]
    for fault in faults:
        _complain_of(fault.file, fault)
    if any(entry.result.status != "error" for entry in entries):
        _write(options.output, render(entries))
    return exit_status({fault.status for fault in faults})
