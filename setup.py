import sys
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "safe_mrac_ros"
MESSAGES = ["diagnostic", "geometry", "lifecycle", "nav", "rosgraph", "sensor", "std", "trajectory"]
MESSAGES += ["visualization"]
ROS = ["ros-rclpy[fastrtps]", "ros-std-srvs", *(f"ros-{kind}-msgs" for kind in MESSAGES)]
ANALYSIS = ["rosbags>=0.11", "mcap>=1.6", "lz4", "zstandard", "matplotlib>=3.5"]
FAST = ["numba>=0.57"]
DESIGN = ["cvxpy>=1.4", "clarabel"]
CLUSTER = ["distributed>=2023.1"]
URDF = ["pin>=3", "xacro", "ros-ament-index-python"]  # the last for xacro's $(find)
ARM = ["mujoco>=3.3", "dm-control"]
# dm-control needs labmaze, which has no wheel for Python 3.13.
DEV_ARM = [f"{name}; python_version < '3.13'" for name in ARM]
ROBOTS = ["example-robot-data", "mujoco>=3.3"]  # real URDFs, and a second engine to run them
TOOLS = [
    "pytest",
    "pytest-xdist",
    "pytest-timeout",
    "hypothesis",
    "ruff",
    "mypy",
    "types-PyYAML",
    "types-tqdm",
]
NODES = ["controller", "plant", "reference", "recorder", "jaco", "viewer"]
SCRIPTS = {"safe-mrac": "cli.main:main"} | {
    f"mrac_{n}": f"nodes.executables:mrac_{n}" for n in NODES
}


def libexec_scripts() -> list[str]:
    """ROS looks for executables in lib/NAME. colcon puts them there, and pip puts them in bin."""
    if "bdist_wheel" not in sys.argv:
        return []
    scripts = [Path("build", "libexec", name) for name in SCRIPTS]
    scripts[0].parent.mkdir(parents=True, exist_ok=True)
    for script in scripts:
        script.write_text(f'#!/bin/sh\nexec "$(dirname "$0")/../../bin/{script.name}" "$@"\n')
        script.chmod(0o755)
    return list(map(str, scripts))


setup(
    name=NAME,
    version="0.1.0",
    description="Barrier model reference adaptive control for ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], f"{NAME}.cli.writing": ["templates/*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*")),
        (f"share/{NAME}/hook", ["resource/path.dsv"]),
        (f"lib/{NAME}", libexec_scripts()),
    ],
    install_requires=["numpy>=1.21", "scipy>=1.8", "sympy>=1.9", "PyYAML>=5.4", "tqdm"],
    extras_require={
        "ros": ROS,
        "analysis": ANALYSIS,
        "fast": FAST,
        "arm": ARM,
        "urdf": URDF,
        "design": DESIGN,
        "cluster": CLUSTER,
        # colcon picks its test runner from this extra.
        "test": ["pytest", "pytest-timeout", "hypothesis"],
        "dev": ROS
        + ANALYSIS
        + FAST
        + DEV_ARM
        + URDF
        + DESIGN
        + CLUSTER
        + ROBOTS
        + TOOLS
        + ["control"],
    },
    entry_points={"console_scripts": [f"{name} = {NAME}.{to}" for name, to in SCRIPTS.items()]},
)
