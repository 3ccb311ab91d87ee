"""Long commands show what they are doing, on a terminal, and leave no trace of it."""

import os
import pty
import re
import subprocess
from contextlib import contextmanager, suppress

from support import SAFE_MRAC, cli

from safe_mrac_ros import progress
from safe_mrac_ros.cli.progress_line import describe


def test_the_estimate_leaves_out_the_first_item_and_ends_when_it_is_wrong(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with progress.stage("checking"), progress.stage("runs", 10) as runs:
        lines = []
        for clock[0], done in (20, 1), (22, 2), (26, 4), (31, None), (39, None):
            if done:
                runs.reach(done)
            lines.append(describe(progress.open_stages[-2:], clock[0]))
    assert lines == [
        "[00:20] checking: runs 10%",
        "[00:22] checking: runs 20%, 00:16 left",
        "[00:26] checking: runs 40%, 00:12 left",
        "[00:31] checking: runs 40%, 00:07 left",
        "[00:39] checking: runs 40%",
    ]


@contextmanager
def killing(process):
    """Or else a test that has run out of time would wait for it."""
    try:
        yield
    finally:
        process.kill()


def test_a_terminal_sees_progress_and_the_result_stays_clean():
    ours, theirs = pty.openpty()
    command = [*SAFE_MRAC, "simulate", "vdp", "--duration", "1e6", "--json"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs) as process,
        killing(process),
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # at the end of the process
            while not re.search(rb"simulating \d+%, [\d:]+ left", shown):
                shown += os.read(ours, 4096)
            process.send_signal(2)
            while True:
                shown += os.read(ours, 4096)
        assert (process.wait(), process.stdout.read()) == (3, b"")
    assert shown.endswith(b"left\r\x1b[Ksafe-mrac: interrupted\r\n")
    os.close(ours)


def test_a_log_gets_plain_lines_and_only_from_long_commands(monkeypatch):
    monkeypatch.setattr("safe_mrac_ros.cli.progress_line._IN_A_LOG", 0.001)
    result = cli("campaign", "vdp", "--runs", 4, "--duration", 5, "--jobs", 1, "--json")
    assert result.json["runs"] == 4
    assert re.search(r"^\[[\d:]+\] 4 runs \d+%", result.err, re.MULTILINE)
    assert all(line.isprintable() for line in result.err.split("\n"))
    assert cli("simulate", "vdp", "--duration", 1).err == ""
