"""Compiled code in the user's cache folder. Any trouble with it only means compiling again.

Numba's own cache would miss an edit to any file but the compiled function's, and two processes
that write at once can mix up its entries.
"""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from ..cache_files import cache_path, read_cached, write_cached

_PACKAGE = __name__.partition(".")[0]


def keep_compiled(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Only for this package's functions, as the fingerprint knows no others.

    It takes the place of a private part of Numba, so only of one that is as expected.
    """
    own = getattr(dispatcher, "_cache", None)
    is_known = all(hasattr(own, name) for name in ("load_overload", "save_overload"))
    if is_known and function.__module__.partition(".")[0] == _PACKAGE:
        dispatcher._cache = _CodeCache(f"{function.__module__}.{function.__qualname__}", own)


class _CodeCache:
    def __init__(self, function: str, replaced: Any) -> None:
        self._function, self._replaced = function, replaced

    def __getattr__(self, name: str) -> Any:
        return getattr(self._replaced, name)

    def load_overload(self, *arguments: Any, **others: Any) -> Any:
        with suppress(Exception):
            from numba.core import compiler

            signature, context = arguments
            context.refresh()
            if data := read_cached(self._path(signature, context.codegen())):
                return compiler.CompileResult._rebuild(context, *pickle.loads(data))
        return None

    def save_overload(self, *arguments: Any, **others: Any) -> None:
        with suppress(Exception):
            from numba.core import serialize

            signature, compiled = arguments
            if not compiled.library.has_dynamic_globals:  # addresses that hold in one process
                data = serialize.dumps(compiled._reduce())
                write_cached(self._path(signature, compiled.codegen), data)

    def _path(self, signature: Any, codegen: Any) -> Path:
        """The signature names each record by its formulas."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        machine = codegen.magic_tuple()
        return cache_path("code", self._function, str(signature), versions, settings, machine)
