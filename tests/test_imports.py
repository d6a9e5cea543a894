"""The structure that docs/architecture.md describes."""

import ast
import graphlib

from support import ROOT

SOURCE = ROOT / "src"
MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in SOURCE.rglob("*.py")
}


def imports_of(module):
    """Those at its top, which run when it is imported."""
    found = set()
    for node in ast.parse(MODULES[module].read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom):
            found |= {name if (name := f"{node.module}.{one.name}") in MODULES else node.module for one in node.names}
    return found & MODULES.keys()


def test_no_module_imports_itself_in_a_circle():
    order = graphlib.TopologicalSorter({module: imports_of(module) for module in MODULES}).static_order()
    assert len(list(order)) == len(MODULES) > 100


def test_the_loop_names_no_shape_process_score_or_geant4():
    used = {name for module in MODULES if module.startswith("phingan.transport") for name in imports_of(module)}
    folders = {name.split(".")[1] for name in used}
    assert folders == {"transport", "compiler", "numerics", "geometry", "physics", "cache"}
    assert {name for name in used if name.startswith("phingan.geometry")} == {"phingan.geometry.interface"}
    assert not [name for name in used if name.startswith("phingan.physics") and name.count(".") > 2]
