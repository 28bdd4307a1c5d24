"""The package's words: no two things share a name, and the manual shows every layer."""

import ast
import re
from collections import defaultdict

from tests.core.test_imports import LAYER_OF, MODULES
from tests.support import ROOT


def defined_in(path):
    """A module's classes, aliases and constants."""
    for statement in ast.parse(path.read_text()).body:
        if isinstance(statement, ast.ClassDef):
            yield statement.name
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
            yield from (name.id for name in names if isinstance(name.ctx, ast.Store))


def test_no_two_modules_offer_the_same_name():
    homes = defaultdict(set)
    for path in MODULES:
        for name in defined_in(path):
            if name[0].isupper() and len(name) > 1:
                homes[name].add(str(path.relative_to(ROOT)))
    del homes["METHOD"]  # Each method's folder declares one.
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_the_picture_of_the_layers_is_true():
    page = (ROOT / "docs" / "development.md").read_text()
    picture = page[page.index("## Layers") :].split("```")[1]
    rows = [re.split(r" {2,}", row[14:])[:-1] for row in picture.splitlines() if "  " in row]
    levels = [LAYER_OF[name] for row in rows for name in row]
    assert levels == sorted(levels, reverse=True)
    packages = {path.parent.name for path in (ROOT / "cpsp").glob("*/__init__.py")}
    assert packages <= {name for row in rows for name in row}
