"""A file that cannot be written to its end, or whose name promises another format."""

import resource
import subprocess
import sys

import pytest
from support import ROOT, cli

pytest.importorskip("rosbags")
BAG = ROOT / "test" / "stored" / "bag_v5"


def with_room_for(size, *arguments):
    import matplotlib.font_manager  # noqa: F401  Its cache is written whole, outside the limit.

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    # Without -B, the limit would leave cut-off bytecode for later runs.
    command = [sys.executable, "-B", "-m", "safe_mrac_ros", *map(str, arguments)]
    return subprocess.run(command, preexec_fn=limit, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize(("flag", "name"), [("--csv", "run.csv"), ("--report", "run.html")])
def test_the_path_and_the_cause_are_named_and_the_old_file_stays(tmp_path, flag, name):
    (tmp_path / name).write_text("old")
    done = with_room_for(2_000, "analyze", BAG, flag, tmp_path / name)
    (line,) = (line for line in done.stderr.splitlines() if line.startswith("safe-mrac"))
    assert done.returncode == 2 and str(tmp_path / name) in line and "File too large" in line
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "old")]


def test_a_link_is_followed_and_a_full_device_is_named(tmp_path):
    (tmp_path / "full.csv").symlink_to("/dev/full")
    result = cli("analyze", BAG, "--csv", tmp_path / "full.csv")
    assert result.status == 2 and "full.csv: cannot be written: No space left" in result.err
    (tmp_path / "link.csv").symlink_to(tmp_path / "real.csv")
    cli("analyze", BAG, "--csv", tmp_path / "link.csv")
    assert (tmp_path / "real.csv").read_text().startswith("time,")


@pytest.mark.long
def test_a_recording_that_fills_the_disk_stays_readable(tmp_path):
    pytest.importorskip("rclpy")
    done = with_room_for(
        2_000_000, "demo", "joint", "--duration", 600, "--record", tmp_path / "bag"
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert f"{tmp_path}/bag/bag_0.mcap: cannot be written: File too large" in done.stderr
    result = cli("analyze", tmp_path / "bag", "--json").json
    assert result["verdict"] == "incomplete" and result["loops"][0]["samples"] > 1000


@pytest.mark.parametrize(
    ("flag", "name", "formats"),
    [("--report", "r.pdf", ".html"), ("--report", "r.MD", ".html"), ("--csv", "r.xlsx", ".csv")],
)
def test_a_name_that_promises_another_format_is_refused(tmp_path, flag, name, formats):
    result = cli("analyze", BAG, flag, tmp_path / name)
    assert result.status == 2 and f"the formats are {formats}" in result.err
    assert not list(tmp_path.iterdir())
