"""How long it takes to refuse a problem file that is past a limit."""

import time

from safe_mrac_ros import ProblemError, load_problem
from safe_mrac_ros.problem.load import parse_problem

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
    start = time.perf_counter()
    try:
        parse_problem(text, name)
    except ProblemError as error:
        print(f"{time.perf_counter() - start:.2f} s  {str(error)[:100]}")
    else:
        raise AssertionError(f"{name} was accepted")
