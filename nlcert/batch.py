"""Many problems or certificates in one run: finding them, naming their certificates, resuming."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

from .jobs import Content, Options, SolveJob, VerifyJob
from .language.errors import InputError
from .results import Result, failure
from .running.scheduler import Progress, run_jobs
from .storage import CERTIFICATE_SUFFIX, read_bytes, write_atomically

if TYPE_CHECKING:
    from concurrent.futures import Executor

Results: TypeAlias = Generator[tuple[int, Result], None, None]

_CERTIFICATE_SUFFIXES = (CERTIFICATE_SUFFIX, CERTIFICATE_SUFFIX + ".gz")
_JSON_SUFFIXES = (".json", ".json.gz")
_PROBLEM_SUFFIXES = (*_JSON_SUFFIXES, ".smt2", ".smt2.gz", ".smt")


@dataclass(frozen=True)
class Source:
    """A file, which is read when its turn comes, or a `content` that has no file."""

    name: str
    content: Content | None = None

    def read(self) -> Content:
        return read_or_error(self.name) if self.content is None else self.content


def read_or_error(path: str) -> bytes | InputError:
    try:
        return read_bytes(path)
    except InputError as error:
        return error


def _files_under(folder: str) -> Iterator[Source]:
    unreadable: list[OSError] = []
    for parent, folders, files in os.walk(folder, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            if not name.startswith("."):
                yield Source(os.path.join(parent, name))
    for error in unreadable:
        cause = f"cannot be listed ({error.strerror})"
        yield Source(error.filename, InputError(cause, "check its rights", file=error.filename))


def _in_folder(folder: str, certificates: bool) -> list[Source]:
    files = list(_files_under(folder))

    def ending(suffixes: tuple[str, ...]) -> list[Source]:
        return [file for file in files if file.name.lower().endswith(suffixes)]

    named = ending(_CERTIFICATE_SUFFIXES)
    if certificates:
        found, wanted = named or ending(_JSON_SUFFIXES), "*.cert.json"
    else:
        skipped = set(named)
        found = [file for file in ending(_PROBLEM_SUFFIXES) if file not in skipped]
        wanted = "*.json or *.smt2"
    found += [file for file in files if file.content is not None and file not in found]
    empty = InputError(f"the folder holds no {wanted} file", "check the path", file=folder)
    return found or [Source(folder, empty)]


def sources_at(path: str, certificates: bool = False) -> list[Source]:
    """The file at `path`, standard input for `-`, or the files in a folder and its subfolders."""
    if path == "-":
        return [Source(path, read_or_error(path))]
    return _in_folder(path, certificates) if os.path.isdir(path) else [Source(path)]


def _digest(identity: object) -> str:
    from hashlib import sha256

    return sha256(ascii(identity).encode()).hexdigest()[:8]


def _stem(source: Source) -> str:
    if source.content is not None:
        return f"problem-{_digest(source.content)}"
    name = os.path.basename(source.name).removesuffix(".gz")
    return os.fsdecode(os.fsencode(os.path.splitext(name)[0])[:200])


def certificate_names(sources: Sequence[Source], command: str | None) -> list[str]:
    """`NAME.cert.json` for `NAME.json`. Files that would share a name each add a digest of their
    path, so that the order in which they are given does not matter."""
    stems = [_stem(source) for source in sources]
    places = [os.path.realpath(s.name) if s.content is None else "" for s in sources]
    claims = Counter(stem for stem, _ in set(zip(map(str.casefold, stems), places)))
    suffix = ".reduced" * (command == "reduce") + CERTIFICATE_SUFFIX
    return [
        stem + (f"-{_digest(place)}" if claims[stem.casefold()] > 1 else "") + suffix
        for stem, place in zip(stems, places)
    ]


def _prepare(out: str) -> None:
    try:
        os.makedirs(out, exist_ok=True)
    except OSError as error:
        cause = f"cannot be made a folder for certificates ({error.strerror})"
        raise InputError(cause, "choose another", file=out) from None
    if not os.access(out, os.W_OK | os.X_OK):
        raise InputError("the folder cannot be written to", "choose another", file=out)


def _earlier(target: str | None) -> bytes | None:
    if target is not None and os.path.isfile(target):
        with suppress(InputError):
            return read_bytes(target)
    return None


def _saved(result: Result, target: str | None) -> Result:
    if target is None or result.certificate is None:
        return result
    try:
        if not result.resumed:
            write_atomically(target, result.certificate.data)
    except OSError as error:
        cause = f"{result.status}, but {target} cannot be written ({error.strerror})"
        return failure(InputError(cause, "make room or choose another folder", file=result.file))
    result.certificate.path = target
    return result


def solve_sources(
    sources: Sequence[Source],
    options: Options,
    out: str | None,
    width: int,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Results:
    """Yield each source's position and result as it ends, its certificate already in `out`."""
    targets: Sequence[str | None] = [None] * len(sources)
    if out is not None:
        _prepare(out)
        targets = [os.path.join(out, name) for name in certificate_names(sources, options.command)]
    jobs = (
        SolveJob(source.name, source.read(), options, _earlier(target))
        for source, target in zip(sources, targets)
    )
    with closing(run_jobs(jobs, len(sources), width, executor, progress)) as answers:
        for index, result in answers:
            yield index, _saved(replace(result, file=sources[index].name), targets[index])


def verify_sources(
    sources: Sequence[Source],
    problem: tuple[str, Content] | None,
    timeout: float | None,
    width: int,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Results:
    jobs: Iterable[VerifyJob] = (VerifyJob(s.name, s.read(), problem, timeout) for s in sources)
    with closing(run_jobs(jobs, len(sources), width, executor, progress)) as answers:
        for index, result in answers:
            yield index, replace(result, file=sources[index].name)
