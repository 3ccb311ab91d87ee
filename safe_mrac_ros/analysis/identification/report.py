"""What `identify` has found, as text and as a page with pictures."""

import io
import math
from collections.abc import Iterator
from html import escape

import numpy as np

from ..judge import Fact
from ..page import page, picture, table
from .estimates import Estimate, Finding
from .result import Identification, Joint

_SHOWN = 12.0  # s of a prediction
_UNITS = "Values are in SI units, each with the interval that should hold the truth."


def report_text(title: str, found: Identification) -> str:
    lines = [f"{title}: {found.seconds:.3g} s were used. {_UNITS}"]
    lines += [f"  Note: {remark}" for remark in found.remarks]
    for name, facts in ("all joints", _shared(found)), *_by_joint(found):
        lines += ["", name, *(f"  {label:<17}{text}" for label, text in facts)]
    return "\n".join(lines)


def report_html(title: str, found: Identification) -> str:
    used = f"{found.seconds:.3g} s were used. {_UNITS}"
    parts = [
        f"<header><h1>{escape(title)}</h1><p>{used}</p></header>",
        table([*(Fact("Note", remark) for remark in found.remarks), *_shared(found)]),
    ]
    for (name, facts), joint in zip(_by_joint(found), found.joints.values()):
        parts += [f"<h2>{escape(name)}</h2>", table(facts)]
        if joint.response or joint.prediction:
            parts.append(picture("Measured and fitted", _drawn(joint)))
    return page(f"identified: {title}", "#1f5fa8", parts)


def _shared(found: Identification) -> list[Fact]:
    noise = [f"{name} {value:.2g}" for name, value in found.noise.items() if not math.isnan(value)]
    return [Fact("latency", _words(found.latency)), Fact("noise", ", ".join(noise))]


def _by_joint(found: Identification) -> Iterator[tuple[str, list[Fact]]]:
    for name, joint in found.joints.items():
        facts = [Fact(key, _words(finding)) for key, finding in joint.findings.items()]
        if joint.prediction:
            facts.append(
                Fact(
                    "not explained",
                    f"{joint.prediction.misfit:.1%} of the {joint.prediction.quantity}",
                )
            )
        yield name, facts


def _words(finding: Finding) -> str:
    if isinstance(finding, Estimate):
        return str(finding)
    least = f", but at least {finding.at_least:.2g}" if finding.at_least else ""
    most = f" and at most {finding.at_most:.2g}" if finding.at_most < math.inf else ""
    return f"not shown{least}{most}: {finding.why}"


def _drawn(joint: Joint) -> bytes:
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    from ..drawing import DANGER, STATE, canvas

    with canvas(png := io.BytesIO(), 1, 3, (12, 3.2)) as (size, phase, in_time):
        size.set(xlabel="Hz", title="response to its own input")
        phase.set(xlabel="Hz", title="its phase, in degrees")
        if response := joint.response:
            for curve, style in (
                (response.measured, {"color": STATE, "marker": ".", "ls": "", "label": "measured"}),
                (response.fitted, {"color": DANGER, "label": "fitted"}),
            ):
                size.loglog(response.frequencies, np.abs(curve), **style)
                phase.semilogx(response.frequencies, np.angle(curve, deg=True), **style)
            size.legend()
            for axes in size, phase:
                axes.xaxis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
                axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
                axes.xaxis.set_minor_formatter(NullFormatter())
        for axes in () if joint.response else (size, phase):
            axes.text(0.5, 0.5, "not excited", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
        if prediction := joint.prediction:
            in_time.plot(prediction.times, prediction.measured, color=STATE, lw=2, label="measured")
            in_time.plot(
                prediction.times,
                prediction.predicted,
                color=DANGER,
                lw=0.7,
                label="from a fit without that part",
            )
            in_time.set(xlabel="s", title=prediction.quantity)
            if prediction.times[-1] > _SHOWN:
                middle = np.median(prediction.times[np.isfinite(prediction.measured)])
                in_time.set_xlim(middle - _SHOWN / 2, middle + _SHOWN / 2)
            in_time.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncol=2, frameon=False)
    return png.getvalue()
