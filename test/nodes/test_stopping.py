"""Whatever ends or pauses, the arm stops and holds. The three nodes run as processes over DDS."""

import json
import signal
import subprocess
import time
from importlib.util import find_spec

import numpy as np
import pytest
from support import SAFE_MRAC, cli, through_trajectory, urdf_arm

from safe_mrac_ros import simulate
from safe_mrac_ros.control.plan_message import INTERFACES
from safe_mrac_ros.problem.body.arm import make_arm

pytest.importorskip("rclpy")
from node_processes import wait_for
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from robot import LATCHED, LONG_TIMEOUT
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

JOINTS = ["waist", "shoulder", "elbow"]
# A busy machine must not interrupt the messages in tests that are about something else.
PATIENT = ["trajectory_controller.lead=0.4", "ros.timeout=0.5", "plant.load_time=0"]
# Slow enough for such a machine to keep a torque loop through DDS stable.
FORWARDED = [*LONG_TIMEOUT, "plant.command_timeout=1e6", "controller.rate=200", "plant.load=0"]
FORWARDED += ["feedback={kp: [30, 30, 30], kd: [6, 6, 2], learning_rate: 1}"]


class Arm:
    def __init__(
        self, robot, tmp_path, problem, overrides, nodes=("plant", "controller", "reference")
    ):
        (tmp_path / "arm.yaml").write_text(problem.to_yaml())
        self._robot, self.problem = robot, problem
        self._parameters = {"problem": str(tmp_path / "arm.yaml"), "overrides": overrides}
        self.states = robot.listen(JointState, "joint_states")
        self.reasons = robot.listen(String, "status_reason", LATCHED)
        self._plans = robot.node.create_publisher(JointTrajectory, "joint_trajectory", 10)
        self.nodes = {name: self.start(name) for name in nodes}

    def start(self, name):
        return self._robot.start(f"mrac_{name}", wait_for_controller=True, **self._parameters)

    @property
    def pose(self):
        return np.array(wait_for(lambda: self.states[-1]).position)

    def plan(self, goal, seconds):
        point = JointTrajectoryPoint(positions=list(map(float, goal)))
        point.time_from_start.sec = seconds
        return JointTrajectory(joint_names=JOINTS, points=[point])

    def set_off(self, goal=(2.2, 0.6, -0.8)):
        """Until it is well on its way. A plan that comes before the law has engaged is dropped."""
        start = self.pose

        def is_on_its_way():
            if np.abs(self.pose - start).max() < 0.01:
                self._plans.publish(self.plan(goal, 6))
                time.sleep(1.0)
            return np.abs(self.pose - start).max() > 0.2

        self._robot.reaches("active")
        wait_for(is_on_its_way)

    def resting_pose(self):
        def stays():
            poses = [message.position for message in self._robot.more(self.states, 60)]
            return np.ptp(poses, axis=0).max() < 5e-4

        wait_for(stays)
        poses, (lows, highs) = [m.position for m in self.states], self.problem.safe_box[:3].T
        assert ((lows < poses) & (poses < highs)).all()
        return self.pose


@pytest.mark.long
@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGKILL, signal.SIGSTOP], ids=lambda n: n.name
)
@pytest.mark.parametrize("node", ["controller", "reference"])
def test_behind_a_trajectory_controller_the_arm_stops_and_can_go_on(robot, tmp_path, node, number):
    arm = Arm(robot, tmp_path, through_trajectory("effort"), PATIENT)
    arm.set_off()
    arm.nodes[node].send(number)
    stopped = arm.resting_pose()
    assert stopped[0] < 1.5
    if number == signal.SIGSTOP:
        arm.nodes[node].send(signal.SIGCONT)
    else:
        arm.nodes[node].wait()
        arm.start(node)
    wait_for(lambda: [m.data for m in robot.statuses].count("active") > 1)
    assert arm.resting_pose() == pytest.approx(stopped, abs=0.03)  # the old plan does not resume
    arm.set_off([-1, 0, 0])
    assert "fallback" not in [message.data for message in robot.statuses]


@pytest.mark.parametrize("interface", ["velocity", "position"])
@pytest.mark.long
def test_so_do_arms_on_the_other_interfaces(robot, tmp_path, interface):
    wider = ["safety.tolerance={q_$j: 0.6}", "plant.initial=[0, 0.5, 0]"]
    arm = Arm(robot, tmp_path, through_trajectory(interface), [*PATIENT[:2], *wider])
    arm.set_off([1.8, 0.6, -0.8])
    arm.nodes["controller"].send(signal.SIGKILL)
    assert arm.resting_pose()[0] < 1.2


@pytest.mark.long
@pytest.mark.parametrize("way", ["Ctrl-C", "deactivation"])
def test_a_forwarded_arm_is_brought_to_rest_and_its_last_torque_only_holds_it(robot, tmp_path, way):
    problem = urdf_arm("--tool", "hand", "--payload", 1)
    arm = Arm(robot, tmp_path, problem, FORWARDED)
    arm.set_off()
    if way == "deactivation":
        assert robot.transition("DEACTIVATE")
    else:
        arm.nodes["controller"].send(signal.SIGINT)
        arm.nodes["reference"].send(signal.SIGINT)
        assert arm.nodes["controller"].wait() == arm.nodes["reference"].wait() == 0
    pose = arm.resting_pose()
    weight = make_arm(problem.model.body).torques_at([*pose, 0, 0, 0], [0, 0, 0])
    friction = [link.friction for link in problem.model.body.by_joint]
    assert pose[0] < 1.2
    assert (np.abs(robot.commands[-1].data - weight) < friction).all()


@pytest.mark.long
@pytest.mark.skipif(not find_spec("control_msgs"), reason="needs control_msgs")
@pytest.mark.parametrize(
    ("node", "number"), [("controller", signal.SIGKILL), ("reference", signal.SIGINT)]
)
def test_a_goal_whose_node_ends_just_before_it_is_aborted(robot, tmp_path, node, number):
    from control_msgs.action import FollowJointTrajectory

    arm = Arm(robot, tmp_path, through_trajectory("effort"), PATIENT)
    client = ActionClient(
        robot.node, FollowJointTrajectory, "mrac_reference/follow_joint_trajectory"
    )
    robot.reaches("active")
    arm.resting_pose()
    assert client.wait_for_server(20)
    sent = client.send_goal_async(FollowJointTrajectory.Goal(trajectory=arm.plan([0.3, 0, 0], 3)))
    wait_for(sent.done)
    result = sent.result().get_result_async()
    wait_for(lambda: arm.pose[0] > 0.29)
    arm.nodes[node].send(number)
    wait_for(result.done)
    assert result.result().result.error_code == -4


def test_it_waits_while_the_robots_controller_has_other_settings(robot, tmp_path):
    """Any node serves its parameters so."""
    peer = robot.add_node("arm_controller")
    peer.declare_parameters("", [("joints", JOINTS), ("gains.elbow.p", 1.0)])
    heard = []
    peer.create_subscription(JointTrajectory, "~/joint_trajectory", heard.append, 10)
    problem = through_trajectory("effort")
    arm = Arm(robot, tmp_path, problem, PATIENT, nodes=["controller", "reference"])
    wait_for(lambda: "its gains.elbow.p is 1, and the file's is" in arm.reasons[-1].data)
    arm.start("plant")
    robot.more(robot.listen(JointState, "reference"), 50)
    assert (robot.status, heard) == ("waiting", [])
    peer.set_parameters([Parameter("gains.elbow.p", value=problem.gains.of_the_motors[0][2])])
    robot.reaches("active")
    assert wait_for(lambda: heard[-1]).joint_names == JOINTS


@pytest.mark.skipif(
    not find_spec("controller_manager_msgs"), reason="needs controller_manager_msgs"
)
def test_it_waits_while_the_robots_controller_is_inactive(robot):
    from controller_manager_msgs.msg import ControllerManagerActivity, NamedLifecycleState

    def announce(label):
        state = NamedLifecycleState(name="effort_controller")
        state.state.label = label
        manager.publish(ControllerManagerActivity(controllers=[state]))

    topic = "controller_manager/activity"
    manager = robot.node.create_publisher(ControllerManagerActivity, topic, LATCHED)
    controller, rows = robot.engaged(), robot.telemetry()
    announce("inactive")
    assert controller.says("waiting: the robot's controller effort_controller is inactive")
    assert len({row["W_torque_0"] for row in robot.more(rows, 100)[20:]}) == 1
    announce("active")
    robot.reaches("active")


@pytest.mark.long
@pytest.mark.parametrize("interface", INTERFACES)
def test_the_demo_is_the_run_of_simulate_and_its_bag_replays(tmp_path, interface):
    problem, file, bag = through_trajectory(interface), tmp_path / "arm.yaml", tmp_path / "bag"
    file.write_text(problem.to_yaml())
    demo = [*SAFE_MRAC, "demo", file, "--duration", "2", "--unpaced", "--json", "--record", bag]
    done = subprocess.run(demo, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["final"]["x"] == pytest.approx(
        simulate(problem, 2).outcome.x, abs=1e-6
    )
    assert cli("analyze", bag, "--replay").status == 0
