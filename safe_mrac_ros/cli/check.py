"""`safe-mrac check`."""

import textwrap
from argparse import Namespace

from ..checking.finding import Evidence, Finding
from ..checking.report.check import CheckReport, check
from ..problem.load import load_problem, parse_overrides
from .output import conclude

_HEADINGS = {
    Evidence.PROVED: "Proved, for all states and times",
    Evidence.SAMPLED: "Tested at sample points, up to the horizon",
    Evidence.SIMULATED: "Only simulated: the paper's theorem does not cover a sampled loop",
    Evidence.ASSUMED: "Not tested, only declared: you must know that these hold",
}


def run(arguments: Namespace) -> int:
    report = check(load_problem(arguments.problem, parse_overrides(arguments.set)))
    options = [word for assignment in arguments.set for word in ("--set", assignment)]
    replay = report.replay_command([arguments.problem, *options])
    return conclude(arguments, report.to_json() | {"replay": replay}, _table(report, replay))


def _table(report: CheckReport, replay: str | None) -> str:
    lines = []
    for evidence, heading in _HEADINGS.items():
        rows = [_row(finding) for finding in report.findings if finding.evidence is evidence]
        lines += [heading, *rows, ""] if rows else []
    if report.half_widths:
        width = max(map(len, report.half_widths))
        rows = [f"  {name:<{width}}  {size:.4g}" for name, size in report.half_widths.items()]
        lines += ["The tube's half-width: the largest error of each state while h > 0", *rows, ""]
    if report.tube_at_the_tool:
        (median, largest), body = report.tube_at_the_tool, report.problem.safety.body
        at_the_tool = f" at the tool, and {median:.0f} mm in the median pose"
        lines += [
            f"The tube costs up to {largest:.0f} mm"
            + at_the_tool * bool(body and not body.is_a_base),
            "",
        ]
    if replay:
        lines += [
            "To replay the run that fails (add --report run.html to see it):",
            f"  {replay}",
            "",
        ]
    return "\n".join([*lines, f"{report.problem.name}: {report.summary}"])


def _row(finding: Finding) -> str:
    mark = "FAIL" if not finding.passed else "-" if finding.evidence is Evidence.ASSUMED else "ok"
    head = f"  {mark:<5}{finding.name:<33}"
    paragraphs = [finding.detail] if finding.passed else [finding.detail, f"-> {finding.advice}"]
    lines = [line for text in paragraphs for line in textwrap.wrap(text, 100 - len(head))]
    return head + f"\n{' ' * len(head)}".join(lines)
