from glob import glob

from setuptools import find_packages, setup

NAME = "safe_mrac_ros"
MESSAGES = ["diagnostic", "geometry", "lifecycle", "nav", "rosgraph", "sensor", "std", "trajectory"]
ROS = ["ros-rclpy[fastrtps]", "ros-std-srvs", *(f"ros-{kind}-msgs" for kind in MESSAGES)]
ANALYSIS = ["rosbags>=0.11", "mcap>=1.6", "lz4", "zstandard", "matplotlib>=3.7"]
FAST = ["numba>=0.57"]
URDF = ["pin>=2.7", "xacro"]
ARM = ["mujoco>=3.3", "dm-control"]
# dm-control needs labmaze, which has no wheel for Python 3.13.
DEV_ARM = [f"{name}; python_version < '3.13'" for name in ARM]
ROBOTS = ["example-robot-data", "mujoco>=3.3"]  # real URDFs, and a second engine to run them
TOOLS = ["pytest", "hypothesis", "ruff", "mypy", "types-PyYAML", "types-tqdm"]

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
        (f"share/{NAME}/config", glob("config/*.yaml") + glob("config/*.urdf")),
    ],
    install_requires=["numpy>=1.21", "scipy>=1.8", "sympy>=1.9", "PyYAML>=5.4", "tqdm"],
    extras_require={
        "ros": ROS,
        "analysis": ANALYSIS,
        "fast": FAST,
        "arm": ARM,
        "urdf": URDF,
        "test": ["pytest", "hypothesis"],  # colcon picks its test runner from this extra
        "dev": ROS + ANALYSIS + FAST + DEV_ARM + URDF + ROBOTS + TOOLS,
    },
    entry_points={
        "console_scripts": [
            f"safe-mrac = {NAME}.cli.main:main",
            f"mrac_controller = {NAME}.nodes.executables:mrac_controller",
            f"mrac_plant = {NAME}.nodes.executables:mrac_plant",
            f"mrac_reference = {NAME}.nodes.executables:mrac_reference",
            f"mrac_recorder = {NAME}.nodes.executables:mrac_recorder",
            f"mrac_jaco = {NAME}.nodes.executables:mrac_jaco",
        ]
    },
)
