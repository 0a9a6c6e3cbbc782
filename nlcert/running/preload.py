"""What every worker imports before its first job."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from importlib import import_module
from importlib.machinery import PathFinder
from types import ModuleType


def _import_gmpy2_quickly() -> None:
    """gmpy2 imports `importlib.metadata` only to learn its own version, and that takes ten times
    as long as the rest. For that one import, the name of its dist-info folder answers instead."""
    found = PathFinder.find_spec("gmpy2")
    if found is None or found.origin is None or "importlib.metadata" in sys.modules:
        return
    beside = os.listdir(os.path.dirname(os.path.dirname(found.origin)))
    (record,) = (n for n in beside if n.startswith("gmpy2-") and n.endswith(".dist-info"))
    stand_in = sys.modules["importlib.metadata"] = ModuleType("importlib.metadata")
    vars(stand_in)["version"] = {"gmpy2": record[len("gmpy2-") : -len(".dist-info")]}.__getitem__
    try:
        import_module("gmpy2")
    finally:
        del sys.modules["importlib.metadata"]


def preload() -> None:
    with suppress(Exception):  # any other layout or release is imported in the ordinary way
        _import_gmpy2_quickly()
    import_module("nlcert.checking")
