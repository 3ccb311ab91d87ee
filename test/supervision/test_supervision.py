"""Freshness, alignment, the state machine and the schedule, with no ROS and no clock."""

import json
import math

import pytest
from support import joint

from safe_mrac_ros import SafeMracError
from safe_mrac_ros.control.weights_file import load_weights, save_weights
from safe_mrac_ros.nodes.runtime.schedule import ClockWatch, Schedule
from safe_mrac_ros.supervision.inputs import Inputs, nanoseconds
from safe_mrac_ros.supervision.supervisor import Supervisor
from safe_mrac_ros.supervision.telemetry import TICK, TICKS, H, Thinner

NEAR, FAR = [0.01, 0.0], [0.5, 0.0]


class Rig:
    def __init__(self, **overrides):
        problem = joint(**{"ros__fallback": ["2 + q"]} | overrides)
        self.inputs, self.supervisor, self.now = (
            Inputs(problem),
            Supervisor(problem),
            nanoseconds(100),
        )

    def tick(self, x=None, reference=True, count=1):
        for _ in range(count):
            self.now += nanoseconds(0.005)
            if x:
                self.inputs.put_state(0, x, self.now, self.now)
            if reference:
                self.inputs.put_reference([0, 0], [0], None, None, self.now, self.now)
            self.decision = self.supervisor.tick(self.inputs.sample(self.now), self.inputs.x)
        return self.supervisor.status


def test_it_commands_nothing_until_it_has_a_sample_with_a_margin():
    rig = Rig()
    for x, reference, reason in (
        (None, False, "joint_states"),
        (NEAR, False, "reference"),
        (FAR, True, "not positive"),
    ):
        assert (rig.tick(x, reference), rig.decision.command) == ("waiting", None)
        assert reason in rig.supervisor.reason
    assert (rig.tick(NEAR), rig.decision.command) == ("active", pytest.approx([-0.075]))


@pytest.mark.parametrize("lost", [{"x": None}, {"x": NEAR, "reference": False}])
def test_lost_input_gives_the_fallback_at_the_timeout_until_reset(lost):
    rig = Rig()
    rig.tick(NEAR)
    assert rig.tick(**lost, count=50) == "active"
    assert (rig.tick(**lost), rig.decision.command) == ("fallback", [2.01])
    assert (rig.tick([0.02, 0], count=5), rig.decision.command) == ("fallback", [2.02])
    assert rig.supervisor.reset()
    assert (rig.tick(FAR), rig.decision.command) == ("waiting", [2.5])
    assert rig.tick(NEAR) == "active"


@pytest.mark.parametrize(("fallback", "command"), [("hold", -0.075), ([99], 30), (["log(-q)"], 0)])
def test_each_kind_of_fallback(fallback, command):
    rig = Rig(ros__fallback=fallback)
    rig.tick(NEAR)
    assert (rig.tick(count=60), rig.decision.command) == ("fallback", pytest.approx([command]))


def test_a_violation_recovers_and_stays_latched():
    rig = Rig()
    rig.tick(NEAR)
    assert rig.tick(FAR) == "violated"
    assert rig.decision.command[0] < 0
    assert not rig.supervisor.reset()
    assert rig.tick(NEAR, count=5) == "violated"
    assert rig.supervisor.reset()
    assert rig.tick(NEAR) == "active"


def test_a_violation_falls_back_if_the_file_says_so():
    rig = Rig(ros__on_violation="fallback")
    rig.tick(NEAR)
    assert (rig.tick(FAR), rig.decision.command) == ("violated", [2.5])
    assert (rig.tick(NEAR), rig.decision.command) == ("fallback", [2.01])


def test_it_resumes_by_itself_if_the_file_says_so():
    rig = Rig(ros__resume=True)
    statuses = [
        rig.tick(NEAR),
        rig.tick(FAR),
        rig.tick(NEAR, count=3),
        rig.tick(count=60),
        rig.tick(FAR),
        rig.tick(NEAR),
    ]
    assert statuses == ["active", "violated", "active", "fallback", "fallback", "active"]


def test_letting_go_does_not_clear_a_latch():
    rig = Rig()
    rig.tick(NEAR), rig.tick(FAR)
    rig.supervisor.disengage("deactivated")
    assert rig.tick(NEAR) == "fallback"


def test_saturation_is_not_latched():
    rig = Rig(controller__input_limits={"torque": [-0.05, 0.05]})
    assert [rig.tick(NEAR), rig.tick([1e-5, 0], count=3)] == ["saturated", "active"]


def test_the_weights_do_not_learn_twice_from_one_sample():
    rig = Rig()
    rig.tick(NEAR, count=2)
    learned, command = rig.supervisor.controller.weights.tolist(), rig.decision.command
    rig.tick(count=10)
    assert learned[0] != 0
    assert (rig.supervisor.controller.weights.tolist(), rig.decision.command) == (learned, command)


@pytest.mark.parametrize("now", [10.05, 5000.0], ids=["own clock", "both on another clock"])
@pytest.mark.parametrize("shift", [0.04, -0.03])
def test_the_reference_is_brought_to_the_states_instant(now, shift):
    def exact(t):  # of q'' = -9 q - 6 q', from q = 0.5 at rest
        return [0.5 * (1 + 3 * t) * math.exp(-3 * t), -4.5 * t * math.exp(-3 * t)]

    inputs = Inputs(joint())
    inputs.put_reference(exact(0.2), [0], None, None, nanoseconds(10), nanoseconds(now))
    inputs.put_state(0, NEAR, nanoseconds(10 + shift), nanoseconds(now))
    assert inputs.sample(nanoseconds(now)).x_r == pytest.approx(exact(0.2 + shift), abs=1e-8)


def feed(inputs, stamp, now):
    inputs.put_state(0, NEAR, nanoseconds(stamp), nanoseconds(now))
    return inputs.missing_state(nanoseconds(now))


@pytest.mark.parametrize(("stamp", "words"), [(0, "zero"), (7, "-93.000 s"), (900, "+800.000 s")])
def test_useless_stamps_are_named_and_freshness_goes_by_arrival(stamp, words):
    inputs = Inputs(joint())
    assert feed(inputs, stamp, 100) == ""
    assert words in inputs.state_streams[0].stamp_mismatch
    assert inputs.missing_state(nanoseconds(100.3))


def test_a_driver_that_repeats_its_last_sample_is_stale():
    inputs = Inputs(joint())
    assert [bool(feed(inputs, 100, now)) for now in (100, 100.2, 100.3, 105)] == [
        False,
        False,
        True,
        True,
    ]


def test_a_state_from_two_topics_needs_both():
    links = [{"topic": name, "fields": {name: "position[a]"}} for name in ("v", "q")]
    inputs = Inputs(joint(ros__state=links))
    inputs.put_state(0, [2.0], 0, 1)
    assert "on q" in inputs.missing_state(1)
    inputs.put_state(1, [3.0], 0, 2)
    assert (inputs.missing_state(2), inputs.x) == ("", [3, 2])


def test_a_stall_is_one_overrun_with_no_burst_and_no_drift():
    schedule, times = Schedule(0.005), [*range(0, 20), *range(522, 540)]
    assert [ms for ms in times if schedule.due(ms * 10**6)] == [0, 5, 10, 15, 522, 525, 530, 535]
    assert (schedule.overruns, schedule.missed) == (1, 100)


@pytest.mark.parametrize(
    ("step", "count", "kind"),
    [(0.001, 1000, ""), (0.1, 10, "coarse"), (0.001, 300, "slow"), (0, 9, "paused")],
)
def test_a_clock_that_does_not_suit_the_rate_is_named(step, count, kind):
    watch = ClockWatch(200)
    for index in range(count + 1):
        watch.see(nanoseconds(1 + index * step))
    found, sentence = watch.complaint(1.0)
    assert (found, "200 Hz" in sentence) == (kind, bool(kind))


def test_thinning_keeps_the_smallest_h_and_each_change_of_status():
    thinner, sent = Thinner(10), []
    for tick in range(40):
        row = [0.001 if tick == 17 else 1.0, 1, 2 if tick == 25 else 1, *[0] * 5, tick, 1]
        sent += [row for _, row in thinner.add(tick, row)]
    sent += [row for _, row in thinner.flush()]
    assert [row[TICK] for row in sent] == [0, 10, 20, 24, 25, 26, 36, 39]
    assert (min(row[H] for row in sent), sum(row[TICKS] for row in sent)) == (0.001, 40)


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


def test_a_violation_without_a_finite_command_falls_back():
    rig = Rig(model__basis=[1, "sqrt(1 - q^2)"])
    rig.tick(NEAR)
    assert (rig.tick([1.5, 0]), rig.decision.command) == ("violated", [3.5])
    assert rig.tick([1.5, 0]) == "fallback"


def test_a_backlog_does_not_pass_for_another_clock():
    inputs = Inputs(joint())
    assert [
        bool(feed(inputs, stamp, now)) for stamp, now in ((100, 100), (97.3, 100.3), (100.5, 104))
    ] == [False, True, True]


def test_a_state_from_two_topics_is_as_old_and_as_new_as_its_slower_part():
    inputs = Inputs(joint(ros__state=[{"topic": n, "fields": {n: "position[a]"}} for n in "qv"]))
    inputs.put_reference([0, 0], [0], None, None, 10, 10)
    samples = []
    for link, now in (0, 10), (1, 11), (1, 12), (0, 13):
        inputs.put_state(link, [0.0], now, now)
        samples.append(inputs.sample(now))
    assert [(s.instant, s.new) for s in samples[1:]] == [(10, True), (10, False), (12, True)]


def test_silence_is_not_blamed_on_the_stamps():
    inputs = Inputs(joint())
    feed(inputs, 100, 100.01)
    assert "no usable message" in inputs.missing_state(nanoseconds(100.255))
    assert "stamps" in feed(inputs, 100.1, 100.5)
