"""`nominal.sos`: designs a law, and gives it as plain formulas that take the place of that key."""

import numpy as np
import sympy

from ..symbolic.functions import Call, PythonCall, RealPower
from . import keys
from .design.polynomial_law import polynomial_law
from .model import read_model
from .names import read_names
from .reference import read_reference
from .safety import read_set
from .set_gap import bounding_box
from .syntax.entry import Entry
from .syntax.joints import joint_names
from .syntax.scope import Scope
from .syntax.section import Section


def design_by_sos(expanded: Entry) -> tuple[dict[str, object], float]:
    """Overrides with the law and its V, and the decay that they are verified for."""
    names, constants = read_names(Section(expanded, keys.FILE, Scope({})))
    root = Section(expanded, keys.FILE, constants)
    nominal = root.section("nominal")
    decay = nominal.section("sos").number("decay")
    if sum(bool(nominal[key]) for key in nominal.keys) > 1:
        raise nominal.entry.error(f"expected exactly one of {', '.join(nominal.keys)}")
    if root["lyapunov"]:
        raise root["lyapunov"].error("nominal.sos finds V itself: leave this section out")
    model = read_model(root.section("model"), names, joint_names(expanded))
    reference = read_reference(root.section("reference"), names, model, None)
    if sympy.Tuple(*model.drift, *reference.dynamics).has(PythonCall):
        raise nominal["sos"].error("needs formulas for the drift and the reference")
    box = bounding_box(read_set(root.section("safety"), names, None), len(names.states))
    control, p = polynomial_law(names, model, reference.dynamics, box, decay)
    lyapunov = {"P": p, "k0": decay * float(np.linalg.eigvalsh(p)[0])}
    return {"nominal": {"control": list(map(_text, control))}, "lyapunov": lyapunov}, decay


def _text(node: sympy.Expr) -> str:
    """As a formula that reads back with the same numbers."""
    if node.is_Number:
        return str(node) if node.is_Integer else repr(float(node))
    if node.is_Symbol:
        return str(node.name)
    if node.is_Add:
        return " + ".join(map(_text, node.args)).replace("+ -", "- ")
    if node.is_Mul:
        return "*".join(f"({_text(part)})" if part.is_Add else _text(part) for part in node.args)
    if node.is_Pow or isinstance(node, RealPower):
        plain = [part.is_Symbol or (part.is_Integer and part > 0) for part in node.args]
        return "^".join(
            _text(p) if is_plain else f"({_text(p)})" for p, is_plain in zip(node.args, plain)
        )
    assert isinstance(node, Call)
    return f"{node.word}({', '.join(map(_text, node.args))})"
