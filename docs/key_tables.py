"""Writes the tables of problem-file.md from the declared keys, each between its two markers."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from safe_mrac_ros.problem import keys
from safe_mrac_ros.problem.syntax.scope import UNBOUNDED

PAGE = Path(__file__).with_name("problem-file.md")
MARKED = re.compile(r"<!-- keys: ([\w.]+) -->\n(.*?)<!-- end -->", re.DOTALL)


def _declared(table: Mapping[str, keys.Key], prefix: str = "") -> Iterator[tuple[str, keys.Key]]:
    for name, key in table.items():
        yield prefix + name, key
        yield from _declared(key.type.keys, f"{prefix}{name}.")


KEYS = dict(_declared(keys.FILE))
# The keys of a set stand under `safety` alone, and those of `qos` only once.
TABLES = {"top": keys.FILE, "qos": keys.QOS} | {
    path: key.type.keys
    for path, key in KEYS.items()
    if key.type.keys and key.type.keys is not keys.QOS and not path.startswith("reference.set")
}


def _row(name: str, key: keys.Key) -> str:
    words = key.type.words
    if key.type.range == keys.POSITIVE.range:
        words += " > 0"
    elif key.type.range != UNBOUNDED:
        words += re.sub(r"e\+?(-?)0?", r"e\1", ", {:g} to {:g}".format(*key.type.range))
    words = " or ".join(filter(None, [words, *(f"`{word}`" for word in key.type.choices)]))
    default = f"`{key.default}`" if isinstance(key.default, str) else key.default.words
    return f"| `{name}` | {words} | {default} | {key.meaning} |\n"


def with_tables(page: str) -> str:
    def table(match: re.Match[str]) -> str:
        rows = "".join(_row(*item) for item in TABLES[match[1]].items())
        header = "| Key | Type | Default | Meaning |\n|---|---|---|---|\n"
        return f"<!-- keys: {match[1]} -->\n\n{header}{rows}\n<!-- end -->"

    return MARKED.sub(table, page)


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text()))
