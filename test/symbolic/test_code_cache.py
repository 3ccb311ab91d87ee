"""A second run does not compile, and no state of the cache changes a result."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

pytest.importorskip("numba")
from safe_mrac_ros import cache_files
from safe_mrac_ros.cache_files import read_cached, write_cached

# The law's margin stands for the whole loop, which takes far longer to compile.
PROGRAM = """
import json, sys, numpy
from safe_mrac_ros import load_problem
from safe_mrac_ros.simulation.scoring import Score, Scorer, make_scorer
from safe_mrac_ros.symbolic.backend import fastest_backend
results = []
for overrides in json.loads(sys.argv[1]):
    scorer = make_scorer(load_problem(sys.argv[2], overrides))
    backend, x, x_r = fastest_backend(scorer), numpy.array([0.3, 0.1]), numpy.zeros(2)
    compiled = backend.compile(Scorer.add)
    h = compiled(backend.convert(scorer), Score(), 0.0, x, x_r, x_r, 1.0).h_min
    assert abs(h - scorer.add(Score(), 0.0, x, x_r, x_r, 1.0).h_min) < 1e-12
    results.append(h)
print(json.dumps([sum(compiled.stats.cache_misses.values()), results]))
"""
OTHER_SET = {"safety.ellipsoid": None, "safety.box": {"x1": [-5, 5]}, "lyapunov.R": [3, 1]}


def run(cache, *overrides, source=ROOT, before=""):
    """How often it compiled, and the results, each of which plain Python confirms."""
    environment = os.environ | {"XDG_CACHE_HOME": str(cache), "PYTHONPATH": str(source)}
    command = [
        sys.executable,
        "-c",
        before + PROGRAM,
        json.dumps(overrides or [{}]),
        ROOT / "config/vdp.yaml",
    ]
    return json.loads(subprocess.check_output(command, env=environment, cwd=source))


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    assert run(cache)[0] == 1
    return cache


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "cache")


@pytest.mark.long
def test_other_numbers_use_the_cache_and_other_formulas_do_not(cache):
    compilations, results = run(cache, {}, {"constants.l1": 5}, OTHER_SET, {})
    assert compilations == 1
    assert len(set(results)) == 3


def cut_short(file):
    file.write_bytes(file.read_bytes()[:-100])


def flip_a_bit(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 8] ^= 1
    file.write_bytes(data)


def open_to_others(file):
    file.chmod(0o666)


def rename(file):
    """As if another problem's code had been copied over it."""
    other = file.with_name("other.code")
    write_cached(other, read_cached(file))
    other.replace(file)


@pytest.mark.parametrize("spoil", [cut_short, flip_a_bit, open_to_others, rename])
def test_a_spoilt_file_is_not_read(cache, spoil):
    (file,) = cache.glob("*/*")
    assert read_cached(file)
    spoil(file)
    assert read_cached(file) is None


def test_a_spoilt_file_is_replaced(cache):
    (file,) = cache.glob("*/*")
    flip_a_bit(file)
    assert run(cache)[0] == 1
    assert read_cached(file)


def test_a_cache_that_cannot_be_written_only_costs_time():
    assert run(Path(os.devnull, "cache"))[0] == 1


def test_an_edit_to_a_function_in_another_file_takes_effect(cache, tmp_path):
    shutil.copytree(ROOT / "safe_mrac_ros", tmp_path / "copy/safe_mrac_ros")
    equations = tmp_path / "copy/safe_mrac_ros/control/equations.py"
    equations.write_text(equations.read_text().replace("- lyapunov_value", "- 2 * lyapunov_value"))
    assert run(cache, source=tmp_path / "copy")[0] == 1


def test_the_files_unused_for_longest_go_first(tmp_path, monkeypatch):
    monkeypatch.setattr(cache_files, "_MOST_BYTES", 25)
    for name, used in ("a.code", 3), ("b.code", 1), ("c.code", 2), ("notes.txt", 0):
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (used, used))
    cache_files._prune(tmp_path / "a.code")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.code", "c.code", "notes.txt"]


@pytest.mark.parametrize(
    "part", ["compiler.CompileResult._rebuild", "compiler.CompileResult._reduce"]
)
def test_a_numba_without_a_private_part_only_compiles_again(tmp_path, part):
    before = f"from numba.core import compiler; del {part}"
    assert [run(tmp_path, before=before)[0] for _ in range(2)] == [1, 1]
