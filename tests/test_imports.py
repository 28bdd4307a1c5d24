"""The form and the direction of the package's own imports."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

from cpsp.cli.main import COMMANDS
from tests.support import ROOT

#: A module may import from its own package and from those before it.
LAYERS = (
    *(
        "errors",
        "__version__",
        "runtime",
        "graph",
        "tables",
        "roads",
        "artifacts",
        "importers",
        "methods",
    ),
    *("routing", "stages", "features", "api", "cli"),
)
LAYER_OF = {name: level for level, name in enumerate(LAYERS)}
MODULES = [path for path in (ROOT / "cpsp").rglob("*.py") if not path.match("cpsp/__*__.py")]


def imports(kind):
    for path in MODULES:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, kind):
                yield path.relative_to(ROOT), node


def test_all_have_the_form_that_the_kernel_cache_follows():
    """A command has no kernel, and calls its function as users do."""
    plain = [
        path
        for path, node in imports(ast.Import)
        if "cpsp" in ast.unparse(node) and path.parts[1] != "cli"
    ]
    relative = [path for path, node in imports(ast.ImportFrom) if node.level]
    assert plain + relative == []


def test_none_points_backwards():
    backwards = []
    for path, node in imports(ast.ImportFrom):
        if node.module.startswith("cpsp"):
            own, other = Path(path.parts[1]).stem, [*node.module.split("."), node.names[0].name][1]
            if other != own and LAYER_OF[other] >= LAYER_OF[own]:
                backwards.append(f"{path} imports {node.module}")
    assert backwards == []


def test_no_modules_form_a_cycle():
    """Imports within functions count, and so do the commands that `cli/main` loads by name."""
    needs = {"cpsp/cli/main": {f"cpsp/cli/{name.replace('-', '_')}" for name in COMMANDS}}
    for path, node in imports(ast.ImportFrom):
        module = node.module.replace(".", "/")
        for name in (f"{module}/{one.name}" for one in node.names):
            needed = name if (ROOT / f"{name}.py").exists() else module
            own = path.as_posix().removesuffix(".py").removesuffix("/__init__")
            needs.setdefault(own, set()).add(needed)
    assert len(list(TopologicalSorter(needs).static_order())) > len(COMMANDS)
