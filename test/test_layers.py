"""The direction of imports, and where `Any` may stand."""

import ast
from importlib.util import resolve_name

import pytest
from support import ROOT

PACKAGE = ROOT / "safe_mrac_ros"
# A folder imports only those before it, and the small modules at the top of the package.
LAYERS = [
    *("symbolic", "problem", "reference", "control", "supervision", "plants", "simulation"),
    *("checking", "analysis", "nodes", "cli"),
]
NEVER = {
    "analysis": ("plants", "simulation", "checking"),
    "problem.design": ("problem.syntax",),
}
ROS_PACKAGES = ("rclpy", "rcl_interfaces", "_msgs", "_srvs")
# The edges to SymPy, to Numba, and to the messages of rclpy and of a bag.
MAY_USE_ANY = {"message_type"} | {
    f"symbolic.{name}" for name in ("codegen", "writer", "backend", "code_cache")
}


def imports(file):
    package = ".".join(file.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


IMPORTS = [
    (".".join(file.relative_to(PACKAGE).with_suffix("").parts), name)
    for file in sorted(PACKAGE.rglob("*.py"))
    for name in imports(file)
]
OWN_IMPORTS = [
    (module, name.removeprefix("safe_mrac_ros."))
    for module, name in IMPORTS
    if name.startswith("safe_mrac_ros.") and module not in ("__init__", "__main__")
]


def level(module):
    folder = module.partition(".")[0]
    return LAYERS.index(folder) if folder in LAYERS else -1


def test_every_folder_is_a_layer_and_has_its_tests():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    assert all(any((ROOT / "test" / layer).rglob("test_*.py")) for layer in LAYERS)


def test_imports_point_one_way():
    assert len(OWN_IMPORTS) > 500
    assert [pair for pair in OWN_IMPORTS if level(pair[1]) > level(pair[0])] == []


@pytest.mark.parametrize("folder", NEVER)
def test_these_folders_stay_apart(folder):
    inside = [name for module, name in OWN_IMPORTS if module.startswith(folder)]
    assert inside
    assert [name for name in inside if name.startswith(NEVER[folder])] == []


def test_the_syntax_knows_nothing_of_the_sections():
    used = {name for module, name in OWN_IMPORTS if module.startswith("problem.syntax")}
    assert all(name.startswith(("problem.syntax", "symbolic", "errors")) for name in used)


def test_only_the_nodes_import_ros():
    users = {module for module, name in IMPORTS if name.split(".")[0].endswith(ROS_PACKAGES)}
    assert {module.partition(".")[0] for module in users} == {"nodes"}


def test_any_stands_only_at_the_edges():
    assert {module for module, name in IMPORTS if name == "typing.Any"} == MAY_USE_ANY
