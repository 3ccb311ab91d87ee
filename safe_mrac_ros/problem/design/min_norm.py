"""Remark 2: the least correction to the feedforward for which V' <= -decay V."""

import numpy as np
import sympy

from ...symbolic.algebra import dot
from ...symbolic.functions import call
from .linear import riccati
from .lyapunov import Design, Lyapunov, Task, error_rate, given_or_derived, linearised, quadratic


def minimum_norm(task: Task, decay: float | None) -> Design:
    names, model, reference = task.names, task.model, task.reference
    # Without the feedforward, the solution would jump whenever the error passes through zero.
    on_reference = dict(zip(names.x, names.x_r))
    missing = [f_r - f.xreplace(on_reference) for f, f_r in zip(model.drift, reference.dynamics)]
    feedforward = model.inputs.nearest_input(tuple(missing))
    rate = error_rate(names, model, reference, feedforward)
    candidate, derived_decay = task.candidate, None
    if candidate is None:
        a, b = linearised(task, rate), model.inputs.directions(reference.initial)
        candidate = quadratic(riccati(a, b, task.cost, np.eye(b.shape[1]), task.key), names)
        derived_decay = float(np.linalg.eigvalsh(task.cost)[0]) / candidate.k2 / 2
    decay = given_or_derived(decay, derived_decay, f"{task.key}.decay")
    excess = call("max", dot(candidate.gradient, rate) + decay * candidate.V, sympy.S.Zero)
    lever = model.inputs.lever(candidate.gradient)
    size = excess / call("max", dot(lever, lever), sympy.Float(1e-100))
    law = tuple(forward - size * arm for forward, arm in zip(feedforward, lever))
    k0 = given_or_derived(task.k0, decay * candidate.k1, "lyapunov.k0")
    # V is quadratic in the error, so the error decays half as fast.
    return law, Lyapunov(
        **vars(candidate), k0=k0, error_matrix=None, slowest_decay=decay / 2, decay=decay
    )
