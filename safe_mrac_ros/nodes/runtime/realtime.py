"""What the operating system can do for a soft real-time loop. Each is optional."""

import ctypes
import os

from ...errors import SafeMracError
from . import parameters
from .loop import MainLoop

_MCL_CURRENT, _MCL_FUTURE = 1, 2


def apply_realtime_parameters(loop: MainLoop, period: float) -> None:
    """For the calling thread. What is not permitted gives a warning."""
    node = loop.node
    description = "SCHED_FIFO priority of the loop; 0 keeps normal scheduling"
    priority = parameters.real(node, "priority", 0.0, (0, 99), description)
    cores = parameters.texts(node, "cpu_affinity", "The cores for the loop; empty for all")
    cores = [core.strip() for item in cores for core in item.split(",")]
    lock = parameters.flag(node, "lock_memory", False, "Keep the process out of swap")
    description = "Seconds before each tick from which the loop stays awake, at the cost of CPU"
    loop.spin = parameters.real(node, "spin", 0.0, (0, 1), description)
    if priority and loop.spin > period / 2:
        raise SafeMracError(
            f"with a priority, spin must be at most half a period, {period / 2:g} s: a real-time "
            "loop that never sleeps starves DDS, and Linux pauses it for 50 ms each second"
        )
    if not all(core.isdecimal() and int(core) < 4096 for core in cores):
        raise SafeMracError(f"cpu_affinity must be a list of core numbers, not {cores}")
    for wanted, what, apply in (
        (priority, "SCHED_FIFO", lambda: _use_fifo(int(priority))),
        (cores, "the CPU affinity", lambda: os.sched_setaffinity(0, map(int, cores))),
        (lock, "locked memory", _lock_memory),
    ):
        try:
            if wanted:
                apply()
        except (OSError, AttributeError) as error:
            node.get_logger().warning(
                f"running without {what}, which is not permitted here: {error}"
            )


def _use_fifo(priority: int) -> None:
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))


def _lock_memory() -> None:
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT | _MCL_FUTURE) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
