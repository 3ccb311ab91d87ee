"""The example's law and loop in plain NumPy, as the yardstick of the speed benchmarks."""

import numpy as np

P = np.array([[29 / 24, 1 / 8], [1 / 8, 5 / 24]])
D = np.array([0.0, 1.0])
LEVEL = np.linalg.eigvalsh(P)[0] * 1.1**2
STIFFNESS = 2 * D @ P @ D
PERIOD, DELAY, DECAY = 0.005, 0.0075, 1.5
LOOKS = 2 * np.pi * PERIOD  # s between two at the learned feedback
INITIAL_WEIGHTS = np.array([0.0, 0.0, 0.0, -1.0])
OVERRIDES = {"safety.bound": 1.1}  # the shipped example, made into this one


def _sigma(x: np.ndarray, x_r: np.ndarray, c: np.ndarray) -> np.ndarray:
    e = x - x_r
    u_n = -3 * e[0] - 3 * e[1] + x[0] * x[1] - x[1] ** 2 + c[0] + x_r[1] * (1 - x_r[0] ** 2)
    return np.array([x[0], x[0] * x[1], x[0] * x[1] ** 2, u_n])


class PlainController:
    """`damped`, from docs/laws.md, while h > 0 and the weight on u_n is above -3."""

    def __init__(self) -> None:
        self.weights = INITIAL_WEIGHTS
        self.last: tuple[float, float, float, np.ndarray] | None = None

    def step(self, t: float, x: np.ndarray, x_r: np.ndarray, c: np.ndarray) -> float:
        if not np.isfinite(np.concatenate([x, x_r, c])).all():
            raise ValueError("not finite")
        e, sigma = x - x_r, _sigma(x, x_r, c)
        h, s = LEVEL - e @ P @ e, 2 * D @ P @ e
        last, self.last = self.last, (t, h, s, sigma)
        if last is None:
            return sigma[3]
        margin = h - 6 * DELAY / PERIOD * max(last[1] - h, 0)
        s_change, sigma_change = s - last[2], sigma - last[3]
        learned, predicted = self.weights - INITIAL_WEIGHTS, s + 0.3 * DELAY / PERIOD * s_change
        rate = LEVEL / max(margin, 1e-6 * LEVEL) ** 2
        frequency2 = rate * (sigma @ sigma) * STIFFNESS
        cap = 1 / (1 + frequency2 / (0.3 * (0.5 / DELAY) ** 2))
        learning = min(rate * cap, 100 * LEVEL / max(h, 1e-6 * LEVEL) ** 2)
        y = learning * predicted * sigma
        fade = np.minimum(1, np.where(y > 0, 10 - self.weights, 10 + self.weights))

        most = 1.5 * abs(s_change)
        pull = min(max(40 * DELAY * STIFFNESS * (learned @ sigma_change), -most), most)
        leak = 1e-3 * min(DECAY, frequency2 * cap / DECAY)
        whole = abs(learned @ sigma_change) / (sigma_change @ sigma_change + 1e-300)
        pull = min(max(learning * DELAY * pull, -whole), whole)
        unlearning = pull / PERIOD * sigma_change + leak * learned
        weights = self.weights + PERIOD * (fade * y - unlearning)
        if (gain := -learned[3]) > 0:  # against shakes
            load = 2 * sigma[3] - sigma_change[3]
            jump = abs(sigma_change[3]) - abs(load) * (load * s < 0)
            pull = min(max(40 * DELAY * STIFFNESS * gain * jump - most, 0), 30 * abs(s) * h / LEVEL)
            weights[3] += min(DELAY * learning * pull * jump, gain)
        self.weights = np.clip(weights, -10, 10)
        u = -self.weights @ sigma - np.sqrt(frequency2 * cap / 0.3) * predicted / STIFFNESS
        if t // LOOKS > last[0] // LOOKS:
            self._shed(sigma - _sigma(x_r, x_r, c), s, h, learning)
        return u

    def _shed(self, off: np.ndarray, s: float, h: float, learning: float) -> None:
        answer = off @ (self.weights - INITIAL_WEIGHTS)
        surplus = abs(answer) - 0.1 / DELAY * np.sqrt(2 * (LEVEL - h) / STIFFNESS)
        if answer * s > 0 and surplus > 0:
            gain = min(
                10 * DELAY * STIFFNESS * LOOKS * learning * (h / LEVEL) ** 4, 1 / (off @ off)
            )
            self.weights = np.clip(self.weights - gain * surplus * np.sign(answer) * off, -10, 10)


def _rate(t: float, z: np.ndarray, u: float) -> np.ndarray:
    x1, x2, r1, r2 = z
    delta = 0.3 * np.sin(0.1 * t) * x1 + 0.3 * np.cos(0.3 * t) * x1 * x2 + x1 * x2**2
    plant = -x1 - x1 * x2 + x2**2 + 0.75 * u + delta
    return np.array([x2, plant, r2, -r1 + r2 * (1 - r1**2) + 1.2 * np.sin(t)])


def plain_run(duration: float) -> float:
    """The smallest h, judged after each of four Runge-Kutta steps in a period."""
    controller, z, held, h_min, dt = PlainController(), np.full(4, 2.0), 0.0, np.inf, PERIOD / 4
    for tick in range(round(duration / PERIOD)):
        u = controller.step(tick * PERIOD, z[:2], z[2:], np.array([1.2 * np.sin(tick * PERIOD)]))
        for substep in range(4):
            t = tick * PERIOD + substep * dt
            k1 = _rate(t, z, held)
            k2 = _rate(t + dt / 2, z + dt / 2 * k1, held)
            k3 = _rate(t + dt / 2, z + dt / 2 * k2, held)
            z = z + dt / 6 * (k1 + 2 * k2 + 2 * k3 + _rate(t + dt, z + dt * k3, held))
            e = z[:2] - z[2:]
            h_min = min(h_min, LEVEL - e @ P @ e)
        held = u
    return h_min
