"""Saving and loading weights."""

import json
import math

import pytest
from support import joint

from safe_mrac_ros import SafeMracError
from safe_mrac_ros.control.weights_file import load_weights, save_weights

WEIGHTS = [0.1, -2.0, 3e-9, 0.0, 1 / 3, -1.25]


def test_saved_weights_load_for_the_same_model_in_other_words(tmp_path):
    save_weights(tmp_path / "w.json", joint(), WEIGHTS)
    respelled = joint(
        adaptation__gamma=3, model__basis=[1, "sin(q)", "cos( q )", "v", "tanh(20*v)"]
    )
    assert load_weights(tmp_path / "w.json", respelled) == WEIGHTS
    assert [file.name for file in tmp_path.iterdir()] == ["w.json"]


@pytest.mark.parametrize(
    "other",
    [
        {"constants__inertia": 0.4},
        {"model__basis": [1, "cos(q)", "sin(q)", "v", "tanh(v/0.05)"]},
        {"model__basis": [1]},
        {"model__drift": ["v", "-q"]},
    ],
)
def test_saved_weights_are_refused_for_another_model(tmp_path, other):
    save_weights(tmp_path / "w.json", joint(), WEIGHTS)
    with pytest.raises(SafeMracError, match="another model"):
        load_weights(tmp_path / "w.json", joint(**other))


@pytest.mark.parametrize(
    "change", [{"version": 2}, {"weights": [math.nan] * 6}, {"weights": [0]}, {"model": 3}]
)
def test_a_damaged_or_later_weights_file_is_refused(tmp_path, change):
    file = tmp_path / "w.json"
    save_weights(file, joint(), WEIGHTS)
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(SafeMracError, match=r"w\.json"):
        load_weights(file, joint())


def test_saving_never_replaces_another_kind_of_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(SafeMracError, match="not a weights file"):
        save_weights(tmp_path / "notes", joint(), WEIGHTS)
    assert (tmp_path / "notes").read_text() == "mine"
