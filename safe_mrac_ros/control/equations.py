"""The paper's equations, one function each. Every loop, check and replay calls these.

    plant         x' = F(x) + D (Lambda H(x) u + W_p' sigma_p(x))     (1), (3), (4), Remark 1
    margin        h  = k1 epsilon^2 - V(e), with e = x - x_r          Remark 3
    control law   H u = -W' sigma, with sigma = [sigma_p; H u_n]      (12)
    update law    W' = gamma Proj(W, (h + V) / h^2 sigma s')          (13)

s = D' grad V(e) is the lever: how strongly each input acts on V. The weights W and the regressor
sigma are flat, input after input, and a `range` picks one input's part.
"""

from ..symbolic.backend import compilable
from ..symbolic.expressions import Real, Vector

SMALLEST_MARGIN = 1e-6  # of k1 epsilon^2: keeps the barrier finite at and beyond h = 0


@compilable
def largest_margin(k1: float, epsilon: Real) -> Real:
    """k1 epsilon^2: what h is on the reference, and what h + V is everywhere."""
    return k1 * epsilon * epsilon


@compilable
def margin(k1: float, epsilon: Real, lyapunov_value: Real) -> Real:
    """Remark 3: h = k1 epsilon^2 - V(e). While it is positive, |e| < epsilon."""
    return k1 * epsilon * epsilon - lyapunov_value


@compilable
def barrier_rate(gamma: float, h: float, largest_h: float) -> float:
    """The factor gamma (h + V) / h^2 of equation (13), which grows as the margin shrinks."""
    share = h / largest_h if h > SMALLEST_MARGIN * largest_h else SMALLEST_MARGIN
    return gamma / (largest_h * share * share)


@compilable
def project(theta: float, y: float, limit: float, nu: float) -> float:
    """Definition 1: Proj(theta, y), for one component of the box [-limit, limit].

    It fades out a rate y that points outwards, over the last nu before the face.
    """
    if y > 0.0 and theta > limit - nu:
        return (limit - theta) / nu * y
    if y < 0.0 and theta < nu - limit:
        return (theta + limit) / nu * y
    return y


@compilable
def weight_rate(
    weight: float, rate: float, lever: float, sigma: float, limit: float, nu: float
) -> float:
    """Equation (13), the update law, for one weight: Proj(W, rate s sigma).

    `rate` is the `barrier_rate`. Proj is linear in it, so with `rate` times dt this is the
    change of the weight over dt.
    """
    y = rate * lever * sigma
    return y if abs(weight) <= limit - nu else project(weight, y, limit, nu)


@compilable
def command(weights: Vector, sigma: Vector, own: range, damping: float = 0.0) -> float:
    """Equation (12), the control law, for one input: -W' sigma, added to any `damping`."""
    total = damping
    for i in own:
        total -= weights[i] * sigma[i]
    return total
