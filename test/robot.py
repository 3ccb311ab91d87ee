"""A robot's side of the link: a real rclpy node, and the node processes under test."""

import itertools
import os
import signal
import sys
import threading

import rclpy
import yaml
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from node_processes import LONGEST_WAIT, Forked, Started, wait_for
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

LATCHED = QoSProfile(depth=50, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A busy machine must not trip the watchdog in tests that are about something else.
LONG_TIMEOUT = ["ros.timeout=3"]
_numbers = itertools.count()


class Robot:
    """Publishes the joint example's state and reference at 100 Hz, as tests set them."""

    def __init__(self, folder):
        self.namespace = f"/robot_{os.getpid()}_{next(_numbers)}"
        self._folder, self._processes = folder, []
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("robot", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._running = True
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()
        self.commands = self.listen(Float64MultiArray, "effort_controller/commands")
        self.statuses = self.listen(String, "status", LATCHED)
        self.state = self.reference = None
        self.stamp = lambda: self.node.get_clock().now().to_msg()

    def drive(self, qos=10, period=0.01):
        self.state = {"name": ["shoulder"], "position": [0.01], "velocity": [0.0]}
        self.reference = {"name": ["q_r", "v_r", "goal"], "position": [0.0, 0.0, 0.0]}
        self._state = self.node.create_publisher(JointState, "joint_states", qos)
        self._reference = self.node.create_publisher(JointState, "reference", qos)
        self.node.create_timer(period, self.publish)

    def publish(self):
        stamp = self.stamp()
        for publisher, fields in (self._reference, self.reference), (self._state, self.state):
            if fields:
                message = JointState(**(fields() if callable(fields) else fields))
                message.header.stamp = stamp
                publisher.publish(message)

    def engaged(self, *overrides, **parameters):
        """A controller that has taken charge of this robot."""
        if not hasattr(self, "_state"):
            self.drive()
        parameters = {
            "problem": "joint",
            "overrides": [*LONG_TIMEOUT, "ros.fallback=[7]", *overrides],
        } | parameters
        controller = self.start("mrac_controller", **parameters)
        self.reaches("active")
        wait_for(lambda: self.commands)
        return controller

    def start(self, executable, namespace="", prefix=(), script=None, fresh=False, **parameters):
        """With `fresh`, in an interpreter of its own from its start to its exit."""
        file = self._folder / f"{len(self._processes)}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters or {"unused": 0}}}))
        remaps = [f"__ns:={self.namespace}{namespace}"]
        remaps += [f"{topic}:={self.namespace}{topic}" for topic in ("/clock", "/diagnostics")]
        arguments = ["--ros-args", "--params-file", str(file)]
        arguments += [word for remap in remaps for word in ("-r", remap)]
        if not (fresh or prefix or script):
            return self.run([executable, *arguments], Forked)
        program = ["-c", script] if script else ["-m", "safe_mrac_ros.nodes", executable]
        return self.run([*prefix, sys.executable, *program, *arguments])

    def run(self, command, kind=Started):
        self._processes.append(kind(command, self._folder / f"{len(self._processes)}.log"))
        return self._processes[-1]

    def add_node(self, name):
        node = rclpy.create_node(name, namespace=self.namespace, context=self._context)
        self._executor.add_node(node)
        return node

    def listen(self, kind, topic, qos=1000):
        heard = []
        self.node.create_subscription(kind, topic, lambda message: heard.append(message), qos)
        return heard

    def telemetry(self, topic="telemetry"):
        rows = []
        self.node.create_subscription(
            JointState, topic, lambda m: rows.append(dict(zip(m.name, m.position))), 1000
        )
        return rows

    @property
    def status(self):
        return self.statuses[-1].data if self.statuses else None

    def reaches(self, status):
        wait_for(lambda: self.status == status)

    def more(self, heard, count):
        """The next messages of a list that is being filled."""
        start = len(heard)
        wait_for(lambda: len(heard) >= start + count)
        return heard[start : start + count]

    def call(self, service, kind=Trigger, **request):
        client = self.node.create_client(kind, f"mrac_controller/{service}")
        assert client.wait_for_service(LONGEST_WAIT)
        future = client.call_async(kind.Request(**request))
        wait_for(future.done)
        return future.result()

    def transition(self, name):
        transition = Transition(id=getattr(Transition, f"TRANSITION_{name}"))
        return self.call("change_state", ChangeState, transition=transition).success

    def set(self, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.call("set_parameters", SetParameters, parameters=[parameter]).results[0]

    def close(self):
        for process in self._processes:
            process.send(signal.SIGINT)  # a killed process leaves its shared memory behind
        for process in self._processes:
            process.wait(5)
            process.send(signal.SIGKILL)
            process.wait()
            print(process.log)  # pytest shows it if the test failed
        self._running = False
        self._thread.join()
        nodes = self._executor.get_nodes()
        self._executor.shutdown()
        for node in nodes:
            node.destroy_node()
        rclpy.shutdown(context=self._context)

    def _spin(self):
        while self._running:
            self._executor.spin_once(timeout_sec=0.02)
