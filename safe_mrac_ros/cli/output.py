"""Results go to standard output; warnings go to standard error."""

import sys
from argparse import Namespace
from collections.abc import Mapping

from ..json_text import json_text
from ..verdict import Verdict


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
