"""Problems and certificates from files, however they were saved."""

from __future__ import annotations

import io
import os
import re
from typing import Any

from ..language import jsontext
from ..language.errors import InputError, TooLarge
from ..language.problem import Problem, located, read_problem
from .encodings import decode, place, read_legacy

MAX_PROBLEM_BYTES = 32 * 2**20
MAX_CERTIFICATE_BYTES = 256 * 2**20

_JSON_PARTS = re.compile(
    r'(?P<string>"(?:[^"\\]++|\\.)*+"?)(?P<colon>\s*+:)?|(?P<odd>NaN|Infinity)|[{}]', re.DOTALL
)


def _read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    try:
        with open(path, "rb") as stream:
            return stream.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot be read ({reason})", "check the path") from None


def _unpacked(data: bytes, limit: int) -> bytes:
    if data.startswith(b"\x1f\x8b") and len(data) <= limit:
        import gzip
        import zlib

        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"damaged gzip data ({error})", "copy or write it again") from None
    if len(data) > limit:
        raise TooLarge(f"the text is larger than {limit // 2**20} MiB", "split the problem")
    return data


def _first_slip(text: str) -> str:
    """The place of the first repeated key, NaN or Infinity: the JSON reader does not tell it."""
    objects: list[set[str]] = []
    for match in _JSON_PARTS.finditer(text):
        if match[0] == "{":
            objects.append(set())
        elif match[0] == "}":
            del objects[-1:]
        elif match["odd"] or (match["colon"] and objects and match["string"] in objects[-1]):
            return place(text, match.start())
        elif match["colon"] and objects:
            objects[-1].add(match["string"])
    return ""


def _read_json(text: str) -> Any:
    try:
        return jsontext.loads(text)
    except InputError as error:
        if error.place or isinstance(error, TooLarge):
            raise
        raise InputError(error.cause, error.mend, _first_slip(text)) from None


def _read_text(text: str) -> Problem:
    if re.match(r"\s*[(;]", text):
        from .smtlib_input import read_script

        return read_script(text)
    if not text.strip():
        raise InputError("the file is empty", "write a problem in JSON, or an SMT-LIB script")
    return read_problem(_read_json(text))


def load_bytes(data: bytes, name: str = "") -> Problem:
    """The problem in `data`, JSON or SMT-LIB. `name` stands for the file in errors."""
    with located(file=name):
        data = _unpacked(data, MAX_PROBLEM_BYTES)
        text = decode(data)
        return read_legacy(data, _read_text) if text is None else _read_text(text)


def load(path: str | os.PathLike[str]) -> Problem:
    """The problem in a JSON file or an SMT-LIB script."""
    with located(file=os.fspath(path)):
        return load_bytes(_read_bytes(path, MAX_PROBLEM_BYTES), os.fspath(path))


def certificate_from_bytes(data: bytes, name: str = "") -> dict[str, Any]:
    """The object in a certificate's bytes, plain or gzipped. It is not checked here."""
    with located(file=name):
        text = decode(_unpacked(data, MAX_CERTIFICATE_BYTES))
        if text is None:
            raise InputError("the file is not Unicode text", "save it as UTF-8")
        document = _read_json(text)
        if not isinstance(document, dict):
            raise InputError("a certificate is one JSON object", "write one with --out")
        return document
