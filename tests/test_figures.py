"""`make figures` rewrites what a page has marked, and nothing else."""

import pytest

from benchmarks.figures import Result, filled, parts_of
from cpsp.tables.reports.tables import Report
from tests.support import ROOT

RESULT = Result("a laptop", [Report("a", "First.", [{"n": 1}]), Report("b", "Second.", [{"n": 2}])])
PAGE = """Above.
<!-- figures: speed.b -->
old
<!-- end -->
<!-- figures: size -->
kept
<!-- end -->
"""


def test_a_block_is_replaced_and_the_rest_stays():
    page = filled(PAGE, "speed", RESULT)
    table = "\nSecond.\n\n|   n |\n| --: |\n|   2 |\n"
    method = "Measured by `make figures PARTS=speed` on a laptop.\n"
    assert page == PAGE.replace("old", f"{table}\n{method}")
    assert filled(page, "speed", RESULT) == page
    assert filled(PAGE, "size", RESULT).count("| --: |") == 2
    with pytest.raises(LookupError, match=r"speed\.b"):
        filled(PAGE, "speed", Result("", RESULT.reports[:1]))


def test_each_part_that_the_pages_ask_for_is_a_benchmark():
    parts = parts_of([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
    assert "compare" in parts
    for part in parts:
        assert "\ndef measure(" in (ROOT / "benchmarks" / f"{part}.py").read_text()
