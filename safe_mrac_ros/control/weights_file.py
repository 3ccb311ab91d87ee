"""Learned weights on disk: JSON, with a version and the model that they belong to."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict, cast

import numpy as np

from ..errors import SafeMracError
from ..files import write_text
from ..problem.body.arm import make_arm
from ..problem.problem import Problem
from ..problem.weights import outside_the_box
from ..symbolic.expressions import Vector
from .regressors import weights_of_each_input

FORMAT = "safe_mrac_ros weights"
VERSION = 1
_OF_THE_STATE = ["of the state"]  # the regressors, unless a file says otherwise
_LARGEST_FILE = 20_000_000  # bytes


class _Content(TypedDict):
    format: str
    version: int
    problem: str
    labels: Sequence[str]
    weights: list[float]
    model: dict[str, Sequence[object]]


def save_weights(path: Path, problem: Problem, weights: Sequence[float]) -> None:
    """Replaces the file atomically, so that a crash leaves the old one or the new one."""
    if path.exists():
        _read(path)  # a mistyped path must not cost the user another kind of file
    probes = [
        [0.1 * (k + 1) * (-1) ** i + 0.013 * i for i in range(len(problem.names.x))]
        for k in range(3)
    ]
    content: _Content = {
        "format": FORMAT,
        "version": VERSION,
        "problem": problem.name,
        "labels": problem.weight_labels,
        "weights": list(weights),
        "model": _identity(problem, probes),
    }
    write_text(path, json.dumps(content, indent=1))


def load_weights(path: Path, problem: Problem) -> list[float]:
    content = _read(path)
    if content.get("version") != VERSION:
        raise SafeMracError(
            f"{path}: this release reads version {VERSION}, not {content.get('version')}"
        )
    try:
        saved, weights = content["model"], [float(weight) for weight in content["weights"]]
        if saved["states"] != list(problem.names.states):
            raise SafeMracError(f"{path}: saved for another model: the states differ")
        if saved.get("regressors", _OF_THE_STATE) != _regressors(problem):
            law = problem.adaptation.law
            raise SafeMracError(f"{path}: saved under another law, and means nothing to '{law}'")
        for key, own in _identity(problem, cast(list[Vector], saved["probes"])).items():
            if not _same(saved[key], own):
                raise SafeMracError(f"{path}: saved for another model: its {key} differs")
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise SafeMracError(f"{path}: damaged: {error!r}") from None
    if len(weights) != len(problem.weights):
        raise SafeMracError(f"{path}: expected {len(problem.weights)} weights")
    if reason := outside_the_box(problem.weights, weights):
        raise SafeMracError(f"{path}: {reason}")
    return weights


def _read(path: Path) -> _Content:
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_LARGEST_FILE))
    except OSError as error:
        raise SafeMracError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise SafeMracError(f"{path}: exists, and is not a weights file")
    return cast(_Content, content)


def _regressors(problem: Problem) -> list[str]:
    return ["of the reference"] if problem.adaptation.law == "feedforward" else _OF_THE_STATE


def _identity(problem: Problem, probes: Sequence[Vector]) -> dict[str, Sequence[object]]:
    """The model's values at a few states. Unlike its text, they survive a change of spelling."""
    model, c = problem.model, [0.0] * len(problem.names.c)
    parts = {
        "drift": model.drift,
        "basis": [function for basis in model.basis for _, function in basis],
        "input_gain": [cell for row in model.inputs.gain or () for cell in row],
    }
    identity: dict[str, Sequence[object]] = {
        "states": list(problem.names.states),
        "inputs": list(problem.names.inputs),
        "sizes": [len(regressor) for regressor in problem.regressors],
        "input_matrix": model.inputs.directions(probes[0]).tolist(),
        "probes": probes,
    }
    if problem.adaptation.law == "feedforward":
        identity |= {"regressors": _regressors(problem), "sizes": weights_of_each_input(problem)}
    for key, formulas in parts.items():
        function = problem.compile(formulas)
        identity[key] = np.nan_to_num([function(0.7, x, x, c) for x in probes]).tolist()
    if body := model.inputs.body:  # the weights correct this arm's torques, and no other's
        arm = make_arm(body.as_commanded())
        identity["input_gain"] = [arm.torques_at(x, x[::2]).tolist() for x in probes]
    if servo := model.servo:  # likewise; and they are on top of this lag and stiffness
        arm, still = make_arm(servo.body.as_commanded()), [0.0] * len(probes[0])
        sags = [arm.torques_at([*x, *still], x) * servo.compliance for x in probes]
        identity["input_gain"] = np.array(sags).tolist()
    return identity


def _same(saved: Sequence[object], own: Sequence[object]) -> bool:
    if isinstance(own[0], str):
        return bool(saved == own)
    theirs, ours = np.asarray(saved), np.asarray(own)
    return theirs.shape == ours.shape and np.allclose(theirs, ours, rtol=1e-9, atol=1e-12)
