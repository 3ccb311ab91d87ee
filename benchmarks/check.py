"""The time of `check`: after an edit of the example; or, with the argument `arms`, on the geared
Panda beside the rigid one of commit 9128b8c; or, with `joints`, on arms of 7 and 20 joints."""

import subprocess
import sys
import tempfile
from pathlib import Path

from processes import CHECKOUT, checkout_of, empty_cache, python, safe_mrac
from size import sized

LOAD = "from safe_mrac_ros import load_problem; load_problem('vdp')"
EDITS = "constants.l1=4", "adaptation.gamma=2", "safety.bound=1", "controller.rate=250"


def after_an_edit(folder: Path) -> None:
    with empty_cache() as cache:
        print(f"the first check: {safe_mrac('check', 'vdp').seconds:.1f} s")
        compiled = set(cache.glob("*"))
        for edit in sized(EDITS, EDITS[1:2]):
            loading, check = python("-c", LOAD), safe_mrac("check", "vdp", "--set", edit)
            new = len(set(cache.glob("*")) - compiled)
            print(f"{edit}: {new} compiled; {check.seconds - loading.seconds:.1f} s after loading")


def timed(name: str, file: Path, *options: object, source: Path = CHECKOUT) -> float:
    """Of a later check of the file that `init arm` writes."""
    command = [sys.executable, "-m", "safe_mrac_ros", "init", "arm", *map(str, options)]
    file.write_bytes(subprocess.check_output(command, cwd=source))
    first, later = (safe_mrac("check", file, source=source, may_refuse=True) for _ in range(2))
    print(
        f"{name}: {first.seconds:.0f} s the first time, "
        f"then {later.seconds:.0f} s and {later.megabytes:.0f} MB"
        + "; it is refused, which may have ended the search early"
        * later.is_refused,
        flush=True,
    )
    return later.seconds


def beside_the_rigid_panda(folder: Path) -> None:
    from geared_runs import figures, urdf_of

    panda, file = ("--urdf", urdf_of("panda"), "--payload", 1.5), folder / "arm.yaml"
    drives = "--armature", ",".join(map(str, figures("panda")[0])), "--stiffness", 7000
    with empty_cache(), checkout_of("9128b8c") as other:
        geared = timed("geared", file, *panda, *drives)
        print(f"{geared / timed('rigid', file, *panda, '--armature', 0.1, source=other):.2f} of it")


def chain(joints: int) -> str:
    """1 m and 10 kg in all, and each joint has several times the torque that holds the rest."""
    length, mass, parts = 1 / joints, 10 / joints, ['<link name="link0"/>']
    for j in range(joints):
        parts.append(
            f"""<link name="link{j + 1}"><inertial>
              <origin xyz="0 0 {length / 2}"/><mass value="{mass}"/>
              <inertia ixx="0.005" iyy="0.005" izz="0.002" ixy="0" ixz="0" iyz="0"/>
            </inertial></link>
            <joint name="j{j}" type="revolute">
              <parent link="link{j}"/><child link="link{j + 1}"/>
              <origin xyz="0 0 {length}"/><axis xyz="{j % 2} {1 - j % 2} 0"/>
              <limit lower="-1.5" upper="1.5" velocity="4" effort="{230 - 200 * j // joints}"/>
            </joint>"""
        )
    return f'<robot name="chain">{"".join(parts)}</robot>'


def with_more_joints(folder: Path) -> None:
    seconds, urdf = [], folder / "chain.urdf"
    with empty_cache():
        for count in 7, 20:
            urdf.write_text(chain(count))
            options = "--urdf", urdf, "--payload", 0.5, "--armature", 1, "--stiffness", 15_000
            seconds.append(timed(f"{count} joints", folder / "arm.yaml", *options))
    print(f"{seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    tasks = {"edit": after_an_edit, "arms": beside_the_rigid_panda, "joints": with_more_joints}
    with tempfile.TemporaryDirectory() as scratch:
        tasks[(sys.argv[1:] or ["edit"])[0]](Path(scratch))
