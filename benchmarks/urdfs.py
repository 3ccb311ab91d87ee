"""`init` on real URDFs and on long ones: `python benchmarks/urdfs.py [arms,chains]`."""

import contextlib
import io
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from mujoco_arm import example_urdf
from size import sized

from safe_mrac_ros.cli.main import main as safe_mrac

INTERFACES = "effort", "position", "velocity"
# The folders of example-robot-data whose robots stand on a fixed base, and have one arm.
ARMS = (
    *("so_arm_description", "asr_twodof_description", "double_pendulum_description"),
    *("finger_edu_description", "kinova_description", "panda_description", "ur_description"),
    *("xarm_description", "z1_description"),
)
_MEASURED = """
import resource, sys, time
from safe_mrac_ros.cli.main import main
status = main(sys.argv[1:])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
print(f"exit {status}, {time.process_time():.0f} s, {peak:.0f} MB", file=sys.stderr)
"""


def command(*words: object) -> tuple[int, str, list[str]]:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = safe_mrac(list(map(str, words)))
    return status, out.getvalue(), err.getvalue().splitlines()


def arms(folder: Path) -> None:
    """With no flag but the interface, and for as long as `simulate` runs by default."""
    files = [file for name in ARMS for file in sorted(example_urdf(name).rglob("*.urdf"))]
    files.append(example_urdf("talos_data/robots/talos_left_arm.urdf"))
    for interface in INTERFACES:
        counts = Counter[str]()
        for urdf in files[: sized(len(files), 1)]:
            status, text, said = command("init", "arm", "--urdf", urdf, "--interface", interface)
            result = "refused" if status == 2 else "CRASHES"
            if status == 0:
                (folder / "arm.yaml").write_text(text)
                failed, summary, _ = command("simulate", folder / "arm.yaml")
                doubted = any("may not pass" in line for line in said)
                result = "FAILS" if failed else "holds, with a warning" if doubted else "holds"
                said = [summary.strip()]
            counts[result] += 1
            if result != "holds":
                print(f"  {urdf.name}: {result}: {said[-1].replace(str(urdf), '')}", flush=True)
        print(f"{interface}: {dict(counts)}", flush=True)


def chain(joints: int) -> str:
    parts = ['<link name="l0"/>']
    for k in range(joints):
        parts.append(
            f"""<link name="l{k + 1}"><inertial><origin xyz="0 0 0.01"/><mass value="0.1"/>
            <inertia ixx="1e-4" ixy="0" ixz="0" iyy="1e-4" iyz="0" izz="1e-4"/></inertial></link>
            <joint name="j{k}" type="revolute"><parent link="l{k}"/><child link="l{k + 1}"/>
            <origin xyz="0 0 0.02"/><axis xyz="{k % 2} {1 - k % 2} 0"/>
            <limit lower="-1.5" upper="1.5" velocity="2" effort="100"/></joint>"""
        )
    return f'<robot name="chain">{"".join(parts)}</robot>'


def chains(folder: Path) -> None:
    for interface in INTERFACES:
        for joints in sized((8, 16, 60), (2,)):
            (folder / "chain.urdf").write_text(chain(joints))
            words = ["init", "arm", "--urdf", folder / "chain.urdf", "--interface", interface]
            done = subprocess.run([sys.executable, "-c", _MEASURED, *words], capture_output=True)
            print(
                f"{interface}, {joints} joints: {done.stderr.decode().splitlines()[-1]}", flush=True
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for task in (sys.argv[1:] or ["arms,chains"])[0].split(","):
            {"arms": arms, "chains": chains}[task](Path(scratch))
