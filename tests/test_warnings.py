"""A warning may stay only if no figure is in doubt. Each is listed with its reason.

The files in tests/warnings have a table for each source file. A key is some words of a warning,
or of the call if it has no words of its own, and the value says why it need not be a refusal.
"""

import ast
import tomllib
from pathlib import Path

import cpsp

PACKAGE = Path(cpsp.__file__).parent


def is_warning(node):
    """`log.warning(...)`, `.warn(...)`, or `.warnings.append(...)` for one that is said later."""
    return isinstance(node, ast.Call) and ast.unparse(node.func).endswith(
        (".warning", ".warn", ".warnings.append", ".warnings.extend")
    )


def in_source():
    return [
        (path.relative_to(PACKAGE).as_posix(), ast.unparse(node))
        for path in sorted(PACKAGE.rglob("*.py"))
        if "warn" in (source := path.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(source))
        if is_warning(node)
    ]


def listed():
    return [
        (file, words, reason)
        for path in sorted(Path(__file__).with_name("warnings").glob("*.toml"))
        for file, reasons in tomllib.loads(path.read_text(encoding="utf-8")).items()
        for words, reason in reasons.items()
    ]


def test_the_warnings_are_those_that_are_argued_for():
    found, kept = in_source(), listed()
    matches = [
        (warning, entry)
        for warning in found
        for entry in kept
        if warning[0] == entry[0] and entry[1] in warning[1]
    ]
    new = [one for one in found if one not in {warning for warning, _ in matches}]
    gone = [one[:2] for one in kept if one not in {entry for _, entry in matches}]
    assert (new, gone) == ([], [])
    assert len(matches) == len(kept), "an entry's words suit several warnings"


def test_each_has_a_reason():
    assert [one[:2] for one in listed() if len(one[2].split()) < 4] == []
