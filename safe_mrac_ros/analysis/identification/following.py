"""Robots that take positions or velocities: each joint's motion is simulated from its commands.

    (1 + lag s + compliance inertia s^2) y
        = gain u exp(-s latency) - compliance torque - sticking sign(v) + bias

y is the position, or the velocity. The torque is that of the links, but for the joint's own mean
inertia, which stands on the left with the armature. Noise in y then biases next to nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import csd, welch

from ...problem.problem import Problem
from .estimates import (
    Finding,
    NotShown,
    Solution,
    blocks_of,
    estimate,
    if_narrow,
    size_of,
    solve,
    stiffness_of,
)
from .links import Links
from .recording import Recording
from .result import Joint, Prediction, Response
from .signals import delivered, held, images, slope, smoothed

_HIGHEST = 50.0  # Hz
_SLOW, _SETTLING = 6.0, 0.6  # rad/s below which errors count for less, and s
_LEAST_SPEED, _LEAST_SECONDS = 0.02, 1.0  # rad/s or m/s, and s of motion
_UNEXPLAINED = 0.4  # of the motion, in RMS
_LATENCY, _LAG, _BIAS, _GAIN, _INERTIA, _COMPLIANCE, _STICKING = range(7)
_DOUBT = 0.2  # of the links' inertia
_STILL = "the joint hardly follows a command: commission it"
_SLOW_ONLY = (
    "lag and latency add up to {delay:.3g} s, and only fast commands part them: commission it"
)
_NO_SAG = "its load does not vary enough to bend it: record moves in which its weight changes"


class _Model(NamedTuple):
    """Of one joint. The signals are spectra of the recording and its mirror image."""

    s: np.ndarray  # by image and frequency
    commands: np.ndarray  # likewise
    disturbances: np.ndarray  # a row each for the bias, the torque and the sign
    motion: np.ndarray
    weight: np.ndarray
    used: np.ndarray  # of the rows that `in_time` gives
    scale: float

    def answer(self, values: np.ndarray) -> np.ndarray:
        s, own = self.s, len(self.s) // 2
        poles = 1 + values[_LAG] * s + values[_COMPLIANCE] * values[_INERTIA] * s**2
        forced = (values[_GAIN] * self.commands * np.exp(-s * values[_LATENCY]) / poles).sum(axis=0)
        return np.asarray(
            forced + values[[_BIAS, _COMPLIANCE, _STICKING]] @ self.disturbances / poles[own]
        )

    def in_time(self, spectrum: np.ndarray) -> np.ndarray:
        return np.asarray(np.fft.irfft(spectrum)[: len(self.used)] * self.scale)

    def errors(self, values: np.ndarray) -> np.ndarray:
        return self.in_time((self.answer(values) - self.motion) * self.weight)[self.used]


class _Fit(NamedTuple):
    values: np.ndarray
    solution: Solution  # of the change in them
    left_out: np.ndarray  # the errors of a fit that did not see each row


def fit_following(problem: Problem, recording: Recording) -> tuple[list[Joint], Finding]:
    """Gives the latency too, which all joints share."""
    models, inertias = _models(problem, recording)
    centre, spreads = _priors(problem, inertias)
    moving = [
        j
        for j, model in enumerate(models)
        if model.used.mean() * len(recording.x) * recording.period > _LEAST_SECONDS
    ]
    fits = {j: _fit(models[j], centre[j], spreads[j]) for j in moving}
    fits = {
        j: fit
        for j, fit in fits.items()
        if _prediction(models[j], fit, recording).misfit < _UNEXPLAINED
    }
    joints = [Joint(dict.fromkeys(_names(problem), NotShown(_STILL))) for _ in models]
    if not fits:
        return joints, NotShown(_STILL)
    latency, deviation = _shared_latency(list(fits.values()))
    for j in fits:
        centre[j, _LATENCY], spreads[j, _LATENCY] = latency, deviation
        fit = fits[j] = _fit(models[j], centre[j], spreads[j], fits_the_latency=False)
        findings = _findings(problem, fit, recording.period)
        joints[j] = Joint(
            findings, _response(models[j], fit, recording), _prediction(models[j], fit, recording)
        )
    # A controller that closes the loop takes its feedforward from a period ahead, and we cannot
    # tell that from its feedback.
    through = problem.loop.through
    doubt = through.period if through and not problem.model.servo else 0.2 * recording.period
    delay = np.mean([fit.values[_LATENCY] + fit.values[_LAG] for fit in fits.values()])
    found = estimate(latency, deviation, doubt)
    return joints, if_narrow(found, 0.5, _SLOW_ONLY.format(delay=delay), 2.5 * recording.period)


def _names(problem: Problem) -> list[str]:
    if not (servo := problem.model.servo):
        return ["lag", "delay", "effectiveness"]
    return ["lag", "delay", *["servo_stiffness", "friction"] * bool(servo.stiffness)]


def _priors(problem: Problem, inertias: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each joint. A value with no spread is not fitted."""
    servo, size = problem.model.servo, len(problem.names.inputs)
    centre, spread = np.zeros((2, size, 7))
    centre[:, _LATENCY], centre[:, _LAG], centre[:, _GAIN] = problem.loop.latency, 0.04, 1.0
    spread[:, [_LATENCY, _LAG, _BIAS]] = 0.2, 0.3, 1.0
    if not servo:
        spread[:, _GAIN] = 1.0
    elif servo.stiffness:
        centre[:, _INERTIA], centre[:, _COMPLIANCE] = (
            inertias + servo.body.armature,
            servo.compliance,
        )
        spread[:, _INERTIA] = np.hypot(_DOUBT * inertias, servo.body.armature)
        spread[:, _COMPLIANCE], spread[:, _STICKING] = 5 * servo.compliance, 0.05
    return centre, spread


def _models(problem: Problem, recording: Recording) -> tuple[list[_Model], np.ndarray]:
    """Also each joint's mean inertia."""
    period, rate, servo, count = (
        recording.period,
        recording.rate,
        problem.model.servo,
        len(recording.x),
    )
    y = recording.x if servo else _velocities(problem, recording)
    speeds = slope(smoothed(y, 6.0, rate), period) if servo else smoothed(y, 2.0, rate)
    torques, inertias = np.zeros_like(y), np.zeros(y.shape[1])
    if servo and servo.stiffness:
        links, q = Links(servo.body, 0.0), smoothed(y, 15.0, rate)
        v = slope(q, period)
        a = slope(v, period)
        inertias = links.mean_inertias(q)
        torques = links.torques(q, v, a, max(int(rate / 100), 1)) - inertias * a
    frequencies = np.fft.rfftfreq(2 * count, period)
    frequencies = frequencies[frequencies <= _HIGHEST]

    def transformed(values: np.ndarray) -> np.ndarray:
        return np.fft.rfft(np.vstack([values, values[::-1]]), axis=0)[: len(frequencies)]

    s = images(frequencies, period)
    own, rows = (
        s[len(s) // 2],
        np.linspace(0, count, len(frequencies) - 1, endpoint=False).astype(int),
    )
    commands = delivered(
        problem, period, s, transformed(recording.u), transformed(recording.excitation)
    )
    if not servo:  # a difference is the mean over the period to come
        commands = commands * held(-s, period)[..., None]
    signs = np.tanh(2 * speeds / _LEAST_SPEED)
    disturbances = np.array([transformed(each) for each in (np.ones_like(y), -torques, -signs)])
    # At rest a servo sticks anywhere, and a velocity shows nothing.
    is_stuck = smoothed(1.0 * (np.abs(speeds) < _LEAST_SPEED), 3.0, rate) > (0.3 if servo else 0.9)
    spoilt = np.convolve(~recording.usable, np.ones(round(_SETTLING * rate)))[:count] > 0
    weight = (own + _SLOW / 10 if servo else 1.0) / (own + _SLOW)
    motion, used = transformed(y), ~(is_stuck | spoilt[:, None])[rows]
    return [
        _Model(
            s,
            commands[..., j],
            disturbances[..., j],
            motion[:, j],
            weight,
            used[:, j],
            len(rows) / count,
        )
        for j in range(y.shape[1])
    ], inertias


def _velocities(problem: Problem, recording: Recording) -> np.ndarray:
    """In the directions of the inputs."""
    x, tracked = recording.x, problem.names.tracked
    rates = np.diff(x, axis=0) / recording.period
    result = rates[:, tracked]
    if gain := problem.input_gain:
        middles, c = ((x[1:] + x[:-1]) / 2).tolist(), [0.0] * len(problem.names.commands)
        gains = np.array([gain(0.0, middle, middle, c) for middle in middles])
        result = np.linalg.solve(gains, result[..., None])[..., 0]
    return np.vstack([result, result[-1:]]) * recording.usable[:, None]


def _fit(
    model: _Model, centre: np.ndarray, spread: np.ndarray, fits_the_latency: bool = True
) -> _Fit:
    """The intervals allow for the latency's spread, even where it is not fitted."""
    free, values = spread > 0, centre.copy()
    least = np.array([-0.02, 0, -np.inf, -np.inf, 0, 0, 0])[free]
    leeway = spread.copy()
    leeway[_LATENCY] = spread[_LATENCY] if fits_the_latency else 1e-7

    def errors(own: np.ndarray) -> np.ndarray:
        values[free] = own
        return model.errors(values)

    def with_the_prior(own: np.ndarray, size: float) -> np.ndarray:
        return np.append(errors(own) / size, (own - centre[free]) / leeway[free])

    own = np.maximum(centre[free], least + 1e-3 * spread[free])
    for _ in range(2):  # the second time, the size of the errors is known
        size = size_of(errors(own))
        result = least_squares(
            with_the_prior,
            own,
            bounds=(least, np.inf),
            x_scale="jac",
            args=(size,),
            ftol=1e-4,
            max_nfev=30,
        )
        own = result.x
    rest, slopes = errors(own), np.zeros((model.used.sum(), len(values)))
    slopes[:, free] = result.jac[: len(rest)] * size
    size, blocks = size_of(rest), blocks_of(len(rest))
    solution = solve(slopes / size, -rest / size, blocks, centre - values, spread)
    changes = solution.without[blocks] - solution.values
    return _Fit(values, solution, rest + np.einsum("ij,ij->i", slopes, changes))


def _shared_latency(fits: list[_Fit]) -> tuple[float, float]:
    """With its deviation, which grows as far as the joints disagree."""
    values = np.array([fit.values[_LATENCY] for fit in fits])
    weights = np.array([1 / (fit.solution.deviation(_LATENCY) + 1e-4) ** 2 for fit in fits])
    mean = np.average(values, weights=weights)
    scatter = weights @ (values - mean) ** 2 / max(len(fits) - 1, 1)
    return float(mean), float(np.sqrt(max(scatter, 1.0) / weights.sum()))


def _findings(problem: Problem, fit: _Fit, period: float) -> dict[str, Finding]:
    values, deviation = fit.values.tolist(), fit.solution.deviation
    both = np.isin(range(len(values)), (_LATENCY, _LAG)) * 1.0
    delay = estimate(both @ values, deviation(both), 0.03 * both @ values + 0.2 * period)
    lag = estimate(values[_LAG], deviation(_LAG), 0.04 * values[_LAG] + 0.2 * period)
    findings = {
        "lag": if_narrow(lag, 0.3, _SLOW_ONLY.format(delay=delay.value), 2 * period),
        "delay": if_narrow(delay, 0.5, _STILL, 2 * period),
    }
    if not problem.model.servo:
        gain = estimate(values[_GAIN], deviation(_GAIN), 0.02)
        return findings | {"effectiveness": if_narrow(gain, 0.3, _STILL)}
    if not problem.model.servo.stiffness:
        return findings
    compliance = estimate(values[_COMPLIANCE], deviation(_COMPLIANCE), 0.12 * values[_COMPLIANCE])
    is_shown = compliance.high - compliance.value < 0.25 * compliance.value
    findings["servo_stiffness"] = stiffness_of(compliance, is_shown, _NO_SAG)
    if not is_shown:
        return findings | {"friction": NotShown("that needs its servo's stiffness")}
    friction, row = values[_STICKING] / compliance.value, np.zeros(len(values))
    row[[_STICKING, _COMPLIANCE]] = 1 / compliance.value, -friction / compliance.value
    return findings | {
        "friction": if_narrow(
            estimate(friction, deviation(row), 0.2 * friction),
            0.5,
            "it is too small beside the lag",
        ),
    }


def _prediction(model: _Model, fit: _Fit, recording: Recording) -> Prediction:
    curves = np.full((2, len(model.used)), np.nan)
    curves[:, model.used] = model.in_time(model.motion * model.weight)[model.used]
    curves[1, model.used] += fit.left_out
    times = np.arange(len(model.used)) * recording.period / model.scale
    return Prediction("motion, less its slow part", times, *curves)


def _response(model: _Model, fit: _Fit, recording: Recording) -> Response:
    rate, own = recording.rate * model.scale, model.commands[len(model.s) // 2]
    u, *motions = (
        np.diff(model.in_time(each)) for each in (own, model.motion, model.answer(fit.values))
    )
    length = min(round(2 * rate), len(u))
    frequencies, power = welch(u, rate, nperseg=length)
    measured, fitted = (csd(u, y, rate, nperseg=length)[1] / (power + 1e-300) for y in motions)
    coherent = np.abs(measured) ** 2 * power > 0.3 * welch(motions[0], rate, nperseg=length)[1]
    shown = coherent & (frequencies > 0)
    return Response(frequencies[shown], measured[shown], fitted[shown])
