"""The form and the direction of the package's own imports."""

import ast
from pathlib import Path

from tests.support import ROOT

#: A module may import from its own package and from the layers below its own.
LAYERS = [
    {"arrays", "errors", "__version__"},
    {"extras", "options", "storage"},
    {"runtime"},
    {"texts"},
    {"graph"},
    {"artifact", "brief", "search", "tables"},
    {"roads"},
    {"gates", "importers", "partitioners", "reports"},
    {"apsp", "methods", "traffic"},
    {"routing"},
    {"reach"},
    {"jobs", "stages"},
    {"calibration", "inspection", "querying"},
    {"benchmarking"},
    {"cli"},
]
LAYER_OF = {name: level for level, names in enumerate(LAYERS) for name in names}
MODULES = [path for path in (ROOT / "cpsp").rglob("*.py") if not path.match("cpsp/__*__.py")]


def imports(kind):
    for path in MODULES:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, kind):
                yield path.relative_to(ROOT), node


def test_all_have_the_form_that_the_kernel_cache_follows():
    plain = [path for path, node in imports(ast.Import) if "cpsp" in ast.unparse(node)]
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
