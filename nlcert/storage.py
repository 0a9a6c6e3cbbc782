"""Reading and writing whole files."""

from __future__ import annotations

import os
import stat
from contextlib import suppress

from .language.errors import InputError

# Above what any reader accepts, so that an endless stream is refused rather than swallowed.
MAX_BYTES = 2**28 + 1
CERTIFICATE_SUFFIX = ".cert.json"


def read_bytes(path: str) -> bytes:
    """The contents of a file, or of standard input for `-`."""
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as stream:
            return stream.read(MAX_BYTES)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({reason})", "check the path", file=path) from None


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Afterwards the file is whole, or as it was before, whatever interrupts the writing."""
    mode = None
    with suppress(FileNotFoundError):
        mode = os.stat(path).st_mode
    if mode is not None and not stat.S_ISREG(mode):  # a pipe or a device cannot be replaced
        with open(path, "wb") as stream:
            stream.write(data)
        return
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".nlcert-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if mode is not None:
            os.chmod(draft, stat.S_IMODE(mode))
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            os.unlink(draft)
