"""The nominal law u_n, with the Lyapunov function that shows it to be stable."""

import numpy as np
import sympy

from ..symbolic.algebra import dot, jacobian, linear_part
from ..symbolic.codegen import compile_function
from ..symbolic.expressions import TIME, Expressions
from ..symbolic.functions import call
from .design import linear
from .lyapunov import Lyapunov, for_error_matrix, quadratic, read_candidate
from .model import Model
from .names import Names
from .reference import Reference
from .syntax.entry import Entry
from .syntax.scope import Scope

KEYS = ("control", *linear.METHODS, "min_norm")


def read_nominal(
    root: Entry,
    names: Names,
    scope: Scope,
    model: Model,
    reference: Reference,
    gain: np.ndarray | None,
) -> tuple[Expressions, Lyapunov]:
    """H(x) u_n, which is what D and the weights act on, and its Lyapunov function."""
    entry = root["nominal"]
    given = [key for key in KEYS if entry[key]]
    if len(given) != 1 or (entry["matching"] and not entry["matching"].flag()):
        raise entry.error(f"expected exactly one of {', '.join(KEYS)}")
    method = entry[given[0]]
    if entry["min_norm"]:
        return _minimum_norm(root, names, scope, model, reference)
    if entry["control"]:
        arguments = [names.x, names.x_r, names.c]
        seen = scope.seeing((TIME,), names.e, *arguments, arguments=arguments)
        law = model.inputs.gained(seen.formulas(method, names.inputs, "input"))
    else:
        law = linear.matched_law(method, names, model, reference.dynamics, gain)
    rate = error_rate(names, model, reference, law)
    exact = linear_part(rate, names.e)
    error_matrix = _linearised(method, rate, names, reference) if exact is None else exact
    poles = np.linalg.eigvals(error_matrix)
    slowest = poles[poles.real.argmax()]
    if slowest.real >= -1e-9 * max(np.abs(poles).max(), 1.0):
        raise method.error(
            f"the nominal error dynamics are unstable: A_e has the eigenvalue {slowest:.4g}, "
            "and all must have a negative real part"
        )
    return law, for_error_matrix(root["lyapunov"], names, scope, error_matrix, exact is not None)


def error_rate(names: Names, model: Model, reference: Reference, law: Expressions) -> Expressions:
    """g = F(x) - F_r(x_r, c) + D H u_n of equation (6), in terms of e, x_r, c and t."""
    state = {x: x_r + e for x, x_r, e in zip(names.x, names.x_r, names.e)}
    return tuple((f - f_r).xreplace(state) for f, f_r in zip(model.rate(law), reference.dynamics))


def _linearised(entry: Entry, rate: Expressions, names: Names, reference: Reference) -> np.ndarray:
    function = compile_function([TIME, names.e, names.x_r, names.c], rate)
    start = reference.initial, reference.initial_commands()
    matrix = jacobian(lambda e: function(0.0, e.tolist(), *start), np.zeros(len(rate)))
    if not np.isfinite(matrix).all():
        raise entry.error("the model, the reference or this law has no finite value at the start")
    return matrix


def _minimum_norm(
    root: Entry, names: Names, scope: Scope, model: Model, reference: Reference
) -> tuple[Expressions, Lyapunov]:
    """Remark 2: the least correction to the feedforward for which V' <= -decay V.

    Without the feedforward, the solution would jump whenever the error passes through zero.
    """
    entry = root["nominal"]["min_norm"]
    entry.mapping(["decay"])
    on_reference = dict(zip(names.x, names.x_r))
    missing = [f_r - f.xreplace(on_reference) for f, f_r in zip(model.drift, reference.dynamics)]
    feedforward = model.inputs.nearest_input(tuple(missing))
    rate = error_rate(names, model, reference, feedforward)
    candidate, decay = read_candidate(root["lyapunov"], names, scope), None
    if candidate is None:
        cost = scope.definite(root["lyapunov"]["R"], names.states)
        a, b = (
            _linearised(entry, rate, names, reference),
            model.inputs.directions(reference.initial),
        )
        candidate = quadratic(linear.riccati(entry, a, b, cost, np.eye(b.shape[1])), names)
        decay = float(np.linalg.eigvalsh(cost)[0]) / candidate.k2 / 2
    decay = scope.positive(entry["decay"], decay)
    excess = call("max", dot(candidate.gradient, rate) + decay * candidate.V, sympy.S.Zero)
    lever = model.inputs.lever(candidate.gradient)
    size = excess / call("max", dot(lever, lever), sympy.Float(1e-100))
    law = tuple(forward - size * arm for forward, arm in zip(feedforward, lever))
    k0 = scope.positive(root["lyapunov"]["k0"], decay * candidate.k1)
    return law, Lyapunov(**vars(candidate), k0=k0, error_matrix=None, decay=decay)
