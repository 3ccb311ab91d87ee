"""Two hosts on one machine: network namespaces joined by a veth pair, and by nothing else."""

import contextlib
import os
import subprocess

import pytest


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True, timeout=20)


@contextlib.contextmanager
def two_hosts():
    """The command prefix of each host, and a function that cuts the link."""
    names = [f"safe_mrac_{os.getpid()}_{side}" for side in "ab"]
    with contextlib.ExitStack() as stack:
        try:
            for name in names:
                ip("netns", "add", name)
                stack.callback(ip, "netns", "delete", name)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"no network namespaces here: {error.stderr}")
        ip("-n", names[0], "link", "add", "wire", "type", "veth", "peer", "wire", "netns", names[1])
        for number, name in enumerate(names, start=1):
            ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "wire")
            for device in "lo", "wire":
                ip("-n", name, "link", "set", device, "up")
            ip("-n", name, "route", "add", "224.0.0.0/4", "dev", "wire")
        # Shared memory would go round the link.
        settings = [
            "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET",
            "ROS_LOCALHOST_ONLY=0",
            "FASTDDS_BUILTIN_TRANSPORTS=UDPv4",
        ]
        first, second = (["ip", "netns", "exec", name, "env", *settings] for name in names)
        yield first, second, lambda: ip("-n", names[0], "link", "set", "wire", "down")
