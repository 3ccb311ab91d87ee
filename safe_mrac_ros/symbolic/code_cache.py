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
from numba.core import caching, compiler, serialize

from ..cache_files import cache_path, read_cached, write_cached

_PACKAGE = __name__.partition(".")[0]


def keep_compiled(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Only for this package's functions, as the fingerprint knows no others."""
    if function.__module__.partition(".")[0] == _PACKAGE:
        dispatcher._cache = _CodeCache(f"{function.__module__}.{function.__qualname__}")


class _CodeCache(caching.NullCache):
    def __init__(self, function: str) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            if data := read_cached(self._path(signature, context.codegen())):
                return compiler.CompileResult._rebuild(context, *pickle.loads(data))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:  # addresses that hold in one process
                data = serialize.dumps(compiled._reduce())
                write_cached(self._path(signature, compiled.codegen), data)

    def _path(self, signature: Any, codegen: Any) -> Path:
        """The signature names each record by its formulas."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        machine = codegen.magic_tuple()
        return cache_path("code", self._function, str(signature), versions, settings, machine)
