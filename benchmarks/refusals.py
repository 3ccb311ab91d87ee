"""How long it takes to refuse a problem file that is past a limit."""

import tempfile
import time
from pathlib import Path

from safe_mrac_ros import ProblemError, load_problem

VDP = load_problem("vdp").to_yaml()
ALIASES = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 10)]
JOINTS = f"joints: [{', '.join(f'j{i}' for i in range(200))}]\n"
CASES = {
    "size": "#" * 2_000_000,
    "nesting": "a: " + "[" * 900_000,
    "values": "a: [" + "1," * 400_000 + "]",
    "brackets": "a: [" + "(," * 400_000 + "]",
    "aliases": "\n".join(["a0: &a0 [x]", *ALIASES]),
    "joints": JOINTS + VDP.replace("basis: [", "basis: [" + "$j, " * 10_000),
    "operators": VDP.replace("basis: [", "basis: [" + ("x1+" * 3_000 + "1, ") * 100),
    "9^9^9^9": VDP.replace("basis: [", "basis: [9^9^9^9, "),
}

for name, text in CASES.items():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "problem.yaml"
        file.write_text(text)
        start = time.perf_counter()
        try:
            load_problem(file)
        except ProblemError as error:
            print(f"{time.perf_counter() - start:.2f} s  {name}: {error.reason[:100]}")
        else:
            raise AssertionError(f"{name} was accepted")
