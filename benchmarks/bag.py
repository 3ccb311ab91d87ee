"""`safe-mrac analyze` on long bags at 1 kHz, beside rosbags reading and decoding the telemetry."""

import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

from processes import python, safe_mrac
from size import sized

READ = """
import sys, pathlib, rosbags.highlevel
with rosbags.highlevel.AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    wanted = [c for c in reader.connections if c.topic == "/telemetry"]
    for connection, _, data in reader.messages(wanted):
        reader.deserialize(data, connection.msgtype)
"""


def write_bag(folder: Path, minutes: float) -> None:
    """A simulated run of the example, with all five topics of each tick."""
    import numpy as np
    from rosbags.typesys import Stores, get_typestore

    from safe_mrac_ros import load_problem
    from safe_mrac_ros.analysis.bags.writer import BagWriter
    from safe_mrac_ros.simulation.sampled import simulate_sampled
    from safe_mrac_ros.supervision.telemetry import LAW_TIME, H, Layout

    problem = load_problem("vdp", {"controller.rate": 1000, "controller.latency": 0.001})
    store, layout, writer = get_typestore(Stores.ROS2_HUMBLE), Layout(problem), BagWriter(folder)
    channels, none, epoch = {}, np.empty(0), 1_700_000_000 * 10**9

    def make(kind: str, *fields: object) -> object:
        return store.types[kind.replace("/", "/msg/")](*fields)

    def put(topic: str, stamp: int, message: object) -> None:
        if topic not in channels:
            channels[topic] = writer.add_topic(topic, message.__msgtype__)
        writer.write(
            channels[topic], stamp, bytes(store.serialize_cdr(message, message.__msgtype__))
        )

    def record(rows: np.ndarray) -> None:
        for row in rows:
            stamp = epoch + round(row[LAW_TIME] * 1e9)
            header = make(
                "std_msgs/Header", make("builtin_interfaces/Time", *divmod(stamp, 10**9)), ""
            )
            for topic, part in (
                ("/state", layout.x),
                ("/reference", layout.x_r),
                ("/telemetry", slice(None)),
            ):
                put(
                    topic,
                    stamp,
                    make(
                        "sensor_msgs/JointState", header, layout.names[part], row[part], none, none
                    ),
                )
            put("/u", stamp, make("std_msgs/Float64MultiArray", flat, row[layout.u]))
            put("/h", stamp, make("std_msgs/Float64", row[H]))

    flat = make("std_msgs/MultiArrayLayout", [], 0)
    put("/problem", epoch, make("std_msgs/String", problem.to_yaml()))
    simulate_sampled(problem, 60.0 * minutes, record)
    writer.close()


def main(folder: Path) -> None:
    for minutes in sized((6, 60), (0.02,)):
        bag, report = folder / f"minutes_{minutes}", folder / "report.html"
        if not bag.exists():  # in a process of its own, since children inherit our peak of memory
            writer = get_context("spawn").Process(target=write_bag, args=(bag, minutes))
            writer.start()
            writer.join()
        plain = python("-c", READ, bag).seconds
        ours, peak, _ = safe_mrac("analyze", bag, "--report", report)
        print(
            f"{minutes} minutes: {ours:.1f} s with the report, {ours / plain:.2f} of "
            f"rosbags' {plain:.1f} s; "
            f"{peak:.0f} MB; the report has {report.stat().st_size / 1e6:.2f} MB"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(
            Path(sys.argv[1] if len(sys.argv) > 1 else scratch).resolve()
        )  # a folder keeps the bags
