"""The loop through a trajectory controller: its file, its margins, and its end."""

import json

import numpy as np
import pytest
from support import cli, through_trajectory

from safe_mrac_ros import ProblemError, Tracker, campaign, check, simulate
from safe_mrac_ros.control.plan_message import INTERFACES
from safe_mrac_ros.problem.load import parse_recorded_problem
from safe_mrac_ros.problem.loop.linear import with_a_late_integral
from safe_mrac_ros.problem.loop.margins import is_stable
from safe_mrac_ros.simulation.case_text import parse_case
from safe_mrac_ros.simulation.rehearsal import rehearse

DASH = {"segments": [{"Reverse": {"towards": [1, 1, -1], "legs": [9, 9]}}], "duration": 3}


@pytest.mark.parametrize("interface", INTERFACES)
def test_when_the_messages_end_the_arm_stops_and_holds_its_load(interface):
    problem = through_trajectory(interface)
    run = simulate(problem, case=json.dumps(DASH | {"ends": 0.9}))
    speeds = np.abs(np.diff(run.x[:, :3], axis=0)).max(axis=1) * problem.loop.rate
    assert (run.verdict, speeds[90] > 0.3, speeds[-30:].max() < 2e-3) == ("held", True, True)
    assert np.ptp(run.x_r[-100:], axis=0).max() == 0
    assert np.abs(run.x[-1] - run.x_r[-1]).max() < 0.02


@pytest.mark.parametrize("interface", INTERFACES)
def test_the_nodes_own_code_makes_the_same_run(interface):
    problem, text = through_trajectory(interface), json.dumps(DASH | {"ends": 0.9, "duration": 2})
    simulated = simulate(problem, case=text).outcome
    rehearsed = rehearse(problem, None, parse_case(problem, text, 2))
    assert rehearsed.x == pytest.approx(simulated.x, abs=1e-6)
    assert rehearsed.h_min == pytest.approx(simulated.h_min, rel=1e-4)


def test_the_feedback_runs_at_the_controllers_rate():
    """Its gains would burst with the latency of our messages."""
    problem = through_trajectory("effort")
    assert simulate(problem, 1).verdict == "held"
    assert simulate(problem, 1, case='{"drive_latency": 0.02}').verdict == "violated"
    gains = {
        "feedback__kp": problem.gains.of_the_motors[0],
        "feedback__kd": problem.gains.of_the_motors[1],
    }
    slow = through_trajectory("effort", trajectory_controller={"rate": 100}, **gains)
    assert check(slow).findings[0].detail.startswith("the linearised loop is unstable")


def test_the_late_integral_has_the_phase_of_its_delay():
    period, delay = 0.002, 0.025
    a, b, c, d = with_a_late_integral(np.eye(1), 3.0, period, delay)
    for frequency in 1.0, 5.0, 15.0:  # rad/s
        z = np.exp(1j * frequency * period)
        response = (c @ np.linalg.solve(z * np.eye(2) - a, b) + d).item()
        assert response == pytest.approx(
            -1 - 3 * period / (z - 1) * z ** (-delay / period), abs=2e-3
        )


@pytest.mark.parametrize("factor", [1.0, 1.3])
def test_the_margins_and_the_runs_agree_on_learning_that_comes_late(factor):
    """The margins also allow for a message that just misses a cycle, which no run has."""
    free = {"controller__authority": 50, "controller__creep": 20, "plant__ramps": None}
    free |= {"campaign__effectiveness": 1, "reference__commands": {"goal_$j": "home_$j"}}
    free |= {"plant__uncertainty": [0.001] * 3, "ros__plausibility": "off"}
    design = through_trajectory("velocity", **free)
    gains, plants = design.gains, design.linear_plants()

    def bursts(rate):
        return not all(map(is_stable, map(gains._replace(learning_rate=rate).around, plants)))

    critical = next(filter(bursts, np.arange(5, 50, 0.25)))
    run = simulate(
        through_trajectory("velocity", feedback__learning_rate=factor * critical, **free), 6
    )
    errors = np.abs(run.x - run.x_r)
    assert (errors[-100:].max() > errors[100:200].max()) == (factor > 1)


def test_a_gap_beyond_the_lead_counts_as_lost_input():
    problem = through_trajectory("velocity", ros__timeout=1)
    short, long = (simulate(problem, case=json.dumps(DASH | {"burst": [1, n]})) for n in (3, 30))
    assert (short.verdict, long.outcome.fallback_reason) == (
        "held",
        "the state or the reference was lost",
    )


def test_a_robot_that_is_stopped_is_waited_for_and_does_not_leap():
    problem = through_trajectory("velocity")
    run = simulate(problem, case=json.dumps(DASH | {"held": [0.6, 1, 0]}))
    speeds = np.abs(np.diff(run.x, axis=0)) * problem.loop.rate
    assert run.verdict == "held"
    assert speeds.max() < 1.4 * problem.top_speeds.max() + problem.loop.creep[0]


def test_its_problem_goes_into_a_bag_with_its_gains():
    problem = through_trajectory("effort")
    again = parse_recorded_problem(problem.to_yaml())
    assert (again.loop, again.gains.learning_delay) == (problem.loop, problem.gains.learning_delay)
    np.testing.assert_array_equal(again.gains.matrix, problem.gains.matrix)


@pytest.mark.parametrize(
    ("interface", "change", "words"),
    [
        ("effort", {"trajectory_controller__rate": 50}, "at least controller.rate"),
        ("effort", {"trajectory_controller__lead": 0.03}, "must be from controller.latency and 2"),
        ("effort", {"ros__fallback": "gravity"}, "brakes and holds by itself"),
        ("effort", {"adaptation__law": "damped"}, "under feedforward"),
        ("effort", {"controller__velocity_filter": 0.01}, "has no such thing"),
        ("effort", {"controller__rate_limits": [9, 9, 9]}, "has no such thing"),
        ("effort", {"safety__halfspaces": [{"normal": {"q_elbow": 1}, "offset": 2}]}, "be a box"),
        (
            "effort",
            {"ros__command__type": "std_msgs/msg/Float64MultiArray"},
            "takes trajectory_msgs",
        ),
        (
            "velocity",
            {"nominal__control": {"velocity_$j": "w_ref*(goal_$j - q_$j_r) - k*tanh(q_$j_e)"}},
            "one gain for each",
        ),
        ("position", {"reference__start": "initial", "campaign__starts": 1}, "start: measured"),
    ],
)
def test_what_that_controller_cannot_do_is_refused(interface, change, words):
    with pytest.raises(ProblemError, match=words):
        through_trajectory(interface, **change)


def test_what_gives_plain_inputs_does_not_take_such_a_file():
    with pytest.raises(ProblemError, match="--through forward"):
        Tracker(through_trajectory("position"))
    assert "needs --urdf" in cli("init", "arm", "--through", "trajectory").err


@pytest.mark.long
@pytest.mark.parametrize("interface", INTERFACES)
def test_the_files_of_init_are_certified_and_hold(interface):
    problem = through_trajectory(interface)
    report = check(problem)
    assert report.verdict == "certified", report.summary
    assert campaign(problem, 100, seed=7).verdict == "held"


@pytest.mark.long
def test_check_finds_a_design_that_holds_only_while_it_learns():
    """Weak feedback and quick learning: after the last message, the load sinks too far."""
    gains = {"kp": [150] * 3, "kd": [13] * 3}
    wide = {"q_$j": "tolerance_$j", "v_$j": "speed_tolerance_$j"}
    problem = through_trajectory("effort", feedback=gains, safety__tolerance=wide)
    report = check(problem)
    assert report.counterexample.conditions.ends is not None
