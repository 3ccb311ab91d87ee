"""Results go to standard output; progress and warnings go to standard error."""

import inspect
import sys
from argparse import Namespace
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TypeVar

from tqdm import tqdm

from ..json_text import json_text
from ..verdict import Verdict

Item = TypeVar("Item")


def conclude(arguments: Namespace, result: Mapping[str, object], text: str) -> int:
    """Print the result as asked, and give its verdict's exit status."""
    if arguments.json:
        print_json(result)
    else:
        print(printable(text))
    return Verdict(result["verdict"]).exit_status


def print_json(result: Mapping[str, object]) -> None:
    print(json_text(result))


def warn(message: str) -> None:
    print(f"safe-mrac: warning: {printable(message)}", file=sys.stderr)


def printable(text: str) -> str:
    """Names from a file or a bag must not reach the terminal as control sequences."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def progress_bar(
    items: Iterable[Item], *, total: int, unit: str, unit_scale: bool = False
) -> "tqdm[Item]":
    """Appears after a second, and updates seldom if it goes to a log."""
    bar = partial(
        tqdm, file=sys.stderr, mininterval=0.1 if sys.stderr.isatty() else 2.0, leave=False
    )
    if "delay" in inspect.signature(tqdm.__init__).parameters:
        return bar(items, total=total, unit=unit, unit_scale=unit_scale, delay=1.0)
    # Ubuntu 22.04's tqdm cannot wait, and would put a line in every log.
    return bar(
        items, total=total, unit=unit, unit_scale=unit_scale, disable=not sys.stderr.isatty()
    )
