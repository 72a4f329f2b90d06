"""What one layer may use of another. `lint-imports` checks the order of the layers."""

import importlib
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import jaxsurv

PACKAGE = Path(jaxsurv.__file__).parent


def test_a_layer_lists_exactly_the_private_modules_that_others_import():
    graph, used = grimp.build_graph("jaxsurv", cache_dir=None), {}
    for importer in graph.modules:
        for imported in graph.find_modules_directly_imported_by(importer):
            if (found := re.fullmatch(r"(jaxsurv\.\w+)\.(_.*)", imported)) and not importer.startswith(
                found[1]
            ):
                used.setdefault(found[1], set()).add(found[2])
    assert used == {layer: set(importlib.import_module(layer)._SHARED.split()) for layer in used}


def test_other_layers_see_inside_a_model_only_through_its_functions():
    outside = [path for path in PACKAGE.rglob("*.py") if not path.is_relative_to(PACKAGE / "models")]
    reads = re.compile(r"^(?!from ).*(?<!self)\._(law|vector|theta)\b", re.MULTILINE)
    assert [path.name for path in outside if reads.search(path.read_text(encoding="utf-8"))] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports for annotations, and those inside functions, count too."""
    graph = grimp.build_graph("jaxsurv", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    TopologicalSorter(imports).prepare()


def test_no_class_name_is_defined_twice():
    homes = defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for name in re.findall(r"^ *class (\w+)[(:]", path.read_text(encoding="utf-8"), re.MULTILINE):
            homes[name].append(str(path.relative_to(PACKAGE)))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_the_quick_tests_exist_and_touch_every_layer():
    root = Path(__file__).parents[1]
    makefile = (root / "Makefile").read_text(encoding="utf-8").replace("\\\n", "")
    files = [root / name for name in re.search(r"^QUICK_TESTS :=(.*)", makefile, re.MULTILINE)[1].split()]
    assert [path for path in files if not path.is_file()] == []
    layers = {path.parent.name for path in PACKAGE.glob("[a-z]*/__init__.py")} | {"functional"}
    assert {path.parent.name for path in files} == layers | {"tests"}
