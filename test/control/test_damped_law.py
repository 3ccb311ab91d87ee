"""`damped` against the formulas of docs/guarantee.md, written again in matrix form."""

import numpy as np
import pytest
from support import two_inputs

from safe_mrac_ros import Controller

A = np.array([[0, 1, 0], [1, -1, 1], [0, 0, 0.5]])
D = np.array([[0, 0], [1, 0.3], [0, 2]])
A_R, B_R = np.array([[0, 1, 0], [-4, -3, 0], [0, 0, -2]]), np.array([[0, 0], [4, 0], [0, 2]])
P = np.linalg.solve(np.kron(A_R.T, np.eye(3)) + np.kron(np.eye(3), A_R.T), -np.eye(3).ravel())
P = P.reshape(3, 3)
LEVEL = np.linalg.eigvalsh(P)[0] * 0.8**2
PERIOD, LIMIT, NU = 0.005, 1.2, 0.3


def nominal(x, c):
    return np.linalg.pinv(D) @ ((A_R - A) @ x + B_R @ c)


def commands_by_the_formulas(samples, gamma, latency, anti_drift):
    """Yields u and the weights, which have a column for each input."""
    initial = np.vstack([np.zeros((2, 2)), -np.eye(2)])
    weights, last, alpha = initial, None, -np.linalg.eigvals(A_R).real.max()
    curvature = 2 * D.T @ P @ D
    scale = np.sqrt(np.diag(curvature))
    b = (np.abs(curvature) * np.outer(scale, 1 / scale)).sum(axis=1)
    for t, x, x_r, c in samples:
        e = x - x_r
        u_n = nominal(x, c)
        sigma = np.array([x[0], x[1] * x[2], *u_n])
        h, lever = LEVEL - e @ P @ e, 2 * D.T @ P @ e
        if last is None:
            u = u_n
        else:
            interval = t - last[0]
            tau = max(interval / 2 + latency, interval)
            s = lever + 0.3 * tau * (lever - last[2]) / interval
            predicted = h + 6 * tau * min((h - last[1]) / interval, 0)
            rho = gamma * LEVEL / max(predicted, 1e-6 * LEVEL) ** 2
            omega2 = rho * (sigma @ sigma) * b
            cap = 1 / (1 + omega2 / (0.3 * (0.5 / tau) ** 2))
            unpredicted = gamma * LEVEL / max(h, 1e-6 * LEVEL) ** 2
            r = np.minimum(cap * rho, 100 * unpredicted if anti_drift else np.inf)
            y = np.outer(sigma, r * s)
            fade = np.minimum(1, (LIMIT - np.sign(y) * weights) / NU)
            learned, jump = weights - initial, sigma - last[3]
            most = max(1.5, tau / interval) * np.abs(lever - last[2])
            pull = np.clip(40 * tau * b * (jump @ learned), -most, most)
            leak = 1e-3 * np.minimum(alpha, cap * omega2 / alpha)
            dt, whole = min(interval, 4 * PERIOD), np.abs(jump @ learned) / (jump @ jump)
            q = np.clip(dt * r * pull * tau / interval, -whole, whole)
            change = dt * fade * y - anti_drift * (np.outer(jump, q) + dt * leak * learned)
            w, load = np.maximum(-np.diag(learned[2:]), 0), (sigma + last[3])[2:]
            step = np.abs(jump[2:]) - np.abs(load) * (lever * load < 0)
            held_back = np.clip(40 * tau * b * w * step - most, 0, 30 * abs(lever) * h / LEVEL)
            m = np.minimum(dt * r * tau / interval * held_back * step, w)
            change[2:] += np.diag(m) * (anti_drift and h > 0)
            weights = np.clip(weights + change, -LIMIT, LIMIT)
            u = -weights.T @ sigma - np.sqrt(cap * omega2 / 0.3) * s / b
            look, usual = 2 * np.pi * PERIOD, max(PERIOD / 2 + latency, PERIOD)
            if anti_drift and h > 0 and t // look > last[0] // look:
                tilde = sigma - [x_r[0], x_r[1] * x_r[2], *nominal(x_r, c)]
                a = tilde @ (weights - initial)
                d = np.abs(a) - 0.1 / usual * np.sqrt(2 * (LEVEL - h) / b)
                g = np.minimum(10 * usual * b * look * r * (h / LEVEL) ** 4, 1 / (tilde @ tilde))
                shed = np.outer(tilde, g * d * np.sign(a) * (a * lever > 0) * (d > 0))
                weights = np.clip(weights - shed, -LIMIT, LIMIT)
        last = t, h, lever, sigma
        yield u, weights


def wandering_samples(seed):
    """The error swells from the centre of the tube to beyond its edge, and samples get lost."""
    random = np.random.default_rng(seed)
    times = np.cumsum(PERIOD * random.choice([1, 1, 1, 2, 7], 300))
    phases = random.uniform(0, 6, 3)
    for t, size in zip(times, np.linspace(0.02, 1.1, 300)):
        direction, x_r = np.sin(np.array([3, 7, 11]) * t + phases), np.cos(t + phases)
        e = direction * size * np.sqrt(LEVEL / (direction @ P @ direction))
        yield t, x_r + e, x_r, np.array([np.sin(t), 0.5])


@pytest.mark.parametrize("latency", [0.0, 0.004, 0.02])
@pytest.mark.parametrize("gamma", [0.05, 5])
@pytest.mark.parametrize("anti_drift", [True, False])
def test_damped_gives_what_its_formulas_give(gamma, latency, anti_drift):
    problem = two_inputs(
        adaptation={"gamma": gamma, "weight_limit": LIMIT, "projection_margin": NU},
        adaptation__anti_drift=anti_drift,
        controller__latency=latency,
    )
    controller, samples = Controller(problem), list(wandering_samples(1))
    outputs = [controller.step(*sample) for sample in samples]
    for out, (u, weights) in zip(
        outputs, commands_by_the_formulas(samples, gamma, latency, anti_drift)
    ):
        np.testing.assert_allclose(out.u, u, rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(out.weights, weights.T.ravel(), atol=1e-9)
    assert {out.status for out in outputs} == {"active", "violated"}
    assert max(np.abs(out.weights[:2]).max() for out in outputs) > LIMIT - NU
