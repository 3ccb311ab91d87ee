"""`check` and `campaign` after an edit. With the argument `joints`, how `check` grows instead."""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from processes import CHECKOUT, empty_cache, first_release, python, safe_mrac

LOAD = "from safe_mrac_ros import load_problem; load_problem('vdp')"
EDITS = "constants.l1=4", "adaptation.gamma=2", "safety.bound=1", "controller.rate=250"
# The shortest that still run compiled.
SHORTEST = "campaign", "vdp", "--runs", 25


def after_an_edit() -> None:
    with empty_cache() as cache, first_release() as release:
        print(f"the first check: {safe_mrac('check', 'vdp').seconds:.1f} s")
        compiled = set(cache.iterdir())
        for edit in EDITS:
            loading, campaign = python("-c", LOAD), safe_mrac(*SHORTEST, "--set", edit)
            check = safe_mrac("check", "vdp", "--set", edit)
            print(
                f"{edit}: {len(set(cache.iterdir()) - compiled)} compilations; beyond loading, "
                f"a short campaign takes {campaign.seconds - loading.seconds:.1f} s, "
                f"and check {check.seconds - loading.seconds:.1f} s"
            )
        pairs = [
            [safe_mrac("check", "vdp", source=source).seconds for source in (CHECKOUT, release)]
            for _ in range(3)
        ]
    ours, before = map(median, zip(*pairs))
    print(f"a later check: {ours:.1f} s, {ours / before:.2f} of the release's {before:.1f} s")


def with_more_joints() -> None:
    with empty_cache(), tempfile.TemporaryDirectory() as folder:
        file, command = Path(folder, "arm.yaml"), [sys.executable, "-m", "safe_mrac_ros"]
        for count in 2, 6, 20:
            joints = ",".join(f"j{index}" for index in range(count))
            file.write_bytes(subprocess.check_output([*command, "init", "arm", "--joints", joints]))
            first, later = safe_mrac("check", file), safe_mrac("check", file)
            print(
                f"{count} joints: {first.seconds:.0f} s and {first.megabytes:.0f} MB the first "
                f"time, then {later.seconds:.0f} s and {later.megabytes:.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    with_more_joints() if "joints" in sys.argv else after_an_edit()
