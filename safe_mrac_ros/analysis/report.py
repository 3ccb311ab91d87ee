"""An analysis as text, and as one HTML file that needs no network."""

from html import escape

from ..verdict import Verdict
from .analyze import Analysis
from .judge import Fact
from .page import page, picture, table

_MEANINGS = {
    Verdict.HELD: "No sample shows a violation, and no evidence is missing.",
    Verdict.VIOLATED: "The margin h fell to zero or below, or the state left the safe set.",
    Verdict.NOT_CERTIFIED: "No sample shows a violation, but a topic is too slow or irregular.",
    Verdict.INCOMPLETE: "No sample shows a violation, but evidence is missing. This is not a pass.",
}
_COLOURS = {Verdict.HELD: "#2e7d32", Verdict.INCOMPLETE: "#9a6700"}
_UNCOVERED = "No sample shows a violation, but `check`'s verdict does not cover this robot."


def report_text(analysis: Analysis) -> str:
    lines = [f"{analysis.title}: {analysis.verdict}. {_meaning(analysis)}"]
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
        f"<header><h1>{verdict}</h1><p>{escape(analysis.title)}: {_meaning(analysis)}</p></header>",
        table(analysis.remarks()),
    ]
    for judge in analysis.judges:
        parts.append(f"<h2>{escape(judge.problem.name)} in {escape(judge.namespace)}</h2>")
        parts.append(table(judge.facts()))
        parts += [picture(*each) for each in pictures(judge)] if judge.samples else []
        problem = escape(judge.problem.to_yaml())
        parts.append(f"<details><summary>The problem</summary><pre>{problem}</pre></details>")
    if analysis.topics:
        parts.append("<h2>Messages read</h2>")
        parts.append(table(Fact(name, str(n)) for name, n in analysis.topics.items()))
    shown = Verdict.INCOMPLETE if _held_but_not_covered(analysis) else verdict
    return page(f"{verdict}: {analysis.title}", _COLOURS.get(shown, "#c62828"), parts)


def _held_but_not_covered(analysis: Analysis) -> bool:
    return analysis.verdict is Verdict.HELD and not analysis.is_covered


def _meaning(analysis: Analysis) -> str:
    return _UNCOVERED if _held_but_not_covered(analysis) else _MEANINGS[analysis.verdict]
