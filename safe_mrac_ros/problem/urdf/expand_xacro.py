"""A program: expands one xacro file within limits. `source.py` gives it the job as JSON."""

import contextlib
import itertools
import json
import resource
import sys

import xacro


def expand(text: str, path: str, arguments: dict[str, str], most_elements: int) -> str:
    evaluate, count = xacro.eval_all, itertools.count()

    def counted(*element: object) -> None:
        if next(count) > most_elements:
            sys.exit(f"it expands to more than the limit of {most_elements} elements")
        evaluate(*element)

    xacro.eval_all = counted
    xacro.init_stacks(path)
    document = xacro.parse(text)
    with contextlib.redirect_stdout(sys.stderr):  # the file may print
        xacro.process_doc(document, mappings=arguments)
    return document.toxml()


def main() -> None:
    text, path, arguments, most_elements, seconds, memory = json.load(sys.stdin)
    for kind, most in (resource.RLIMIT_CPU, seconds), (resource.RLIMIT_DATA, memory):
        with contextlib.suppress(ValueError):  # a lower limit is in force already
            resource.setrlimit(kind, (most, most))
    try:
        sys.stdout.buffer.write(expand(text, path, arguments, most_elements).encode())
    except Exception as error:  # it evaluates the file's expressions, which may raise anything
        cause: BaseException = error
        while inner := getattr(cause, "exc", None):  # xacro wraps it at each level
            cause = inner
        if isinstance(cause, MemoryError):
            sys.exit(f"it takes more than the limit of {memory} bytes to expand")
        sys.exit(str(error))


if __name__ == "__main__":
    main()
