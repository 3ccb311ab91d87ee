"""An analysis as text, and as one HTML file that needs no network."""

import base64
from collections.abc import Iterable
from html import escape

from ..verdict import Verdict
from .analyze import Analysis
from .judge import Fact

_MEANINGS = {
    Verdict.HELD: "No sample shows a violation, and no evidence is missing.",
    Verdict.VIOLATED: "The margin h fell to zero or below, or the state left the safe set.",
    Verdict.NOT_CERTIFIED: "No sample shows a violation, but a topic is too slow or irregular.",
    Verdict.INCOMPLETE: "No sample shows a violation, but evidence is missing. This is not a pass.",
}
_COLOURS = {Verdict.HELD: "#2e7d32", Verdict.INCOMPLETE: "#9a6700"}
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem; }}
header {{ background: {colour}; color: white; padding: 0.2rem 1.5rem; border-radius: 6px; }}
h1::first-letter {{ text-transform: uppercase; }}
table {{ border-collapse: collapse; margin: 1rem 0; }}
th, td {{ text-align: left; vertical-align: top; padding: 0.2rem 1.5rem 0.2rem 0;
  border-bottom: 1px solid #ddd; }}
td, h1, h2 {{ overflow-wrap: anywhere; }}
img {{ max-width: 100%; }}
pre {{ background: #f5f5f5; padding: 1rem; overflow-x: auto; }}
</style></head><body>
{body}
</body></html>
"""


def report_text(analysis: Analysis) -> str:
    lines = [f"{analysis.title}: {analysis.verdict}. {_MEANINGS[analysis.verdict]}"]
    lines += [f"  {label}: {text}" for label, text in analysis.remarks()]
    for judge in analysis.judges:
        lines += ["", f"{judge.problem.name} in {judge.namespace}: {judge.verdict}"]
        lines += [f"  {label:<28}{text}" for label, text in judge.facts()]
    if not analysis.judges:
        lines += ["", *(f"  {count:>9}  {name}" for name, count in analysis.topics.items())]
    return "\n".join(lines)


def report_html(analysis: Analysis) -> str:
    from .plots import pictures

    verdict = analysis.verdict
    parts = [
        f"<header><h1>{verdict}</h1><p>{escape(analysis.title)}: {_MEANINGS[verdict]}</p></header>",
        _table(analysis.remarks()),
    ]
    for judge in analysis.judges:
        parts.append(f"<h2>{escape(judge.problem.name)} in {escape(judge.namespace)}</h2>")
        parts.append(_table(judge.facts()))
        for title, png in pictures(judge) if judge.samples else ():
            data = base64.b64encode(png).decode()
            parts.append(f'<h3>{title}</h3><img alt="{title}" src="data:image/png;base64,{data}">')
        problem = escape(judge.problem.to_yaml())
        parts.append(f"<details><summary>The problem</summary><pre>{problem}</pre></details>")
    if analysis.topics:
        parts.append("<h2>Messages read</h2>")
        parts.append(_table(Fact(name, str(n)) for name, n in analysis.topics.items()))
    title = escape(f"{verdict}: {analysis.title}")
    return _PAGE.format(title=title, colour=_COLOURS.get(verdict, "#c62828"), body="\n".join(parts))


def _table(rows: Iterable[Fact]) -> str:
    cells = "".join(
        f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in rows
    )
    return f"<table>{cells}</table>" if cells else ""
