"""Run benchmarks, and write their tables into the manual and their headlines into the README.

A page asks for them by a marker, and all from there to `<!-- end -->` is replaced:

    <!-- figures: NAME -->          each table from `measure` in benchmarks/NAME.py
    <!-- figures: NAME.REPORT -->   one of them
    <!-- headline: NAME -->         what that module's `headline` says of them
"""

import argparse
import importlib
import json
import multiprocessing
import platform
import re
import sys
import textwrap
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from benchmarks.running import measured, parse_arguments
from cpsp.runtime.parallel import thread_count
from cpsp.tables.reports.tables import Report

_ROOT = Path(__file__).parents[1]
_BLOCK = re.compile(
    r"(?P<marker><!-- (?P<kind>figures|headline): (?P<part>\w+)(\.(?P<report>[\w-]+))? -->\n)"
    r".*?(?=<!-- end -->)",
    re.DOTALL,
)
#: These take so long that they run only when they are named.
_ONLY_BY_NAME = ("country", "osrm_scale")
_WIDTH = 104


class Result(NamedTuple):
    machine: str
    reports: list[Report]


def main() -> None:
    pages = [
        _ROOT / "docs" / "benchmarks.md",
        _ROOT / "README.md",
        *sorted(_ROOT.glob("docs/**/*.md")),
    ]
    known = parts_of(pages)
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of real data")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(known)}")
    parser.add_argument("--saved", action="store_true", help="write the last run's results again")
    arguments, failed = parse_arguments(parser), []
    if unknown := set(arguments.parts) - set(known):
        parser.error(f"no page asks for {', '.join(unknown)}; choose from {', '.join(known)}")
    for part in arguments.parts or [one for one in known if one not in _ONLY_BY_NAME]:
        saved = _ROOT / "build" / "figures" / f"{part}{'-trial' * arguments.trial}.json"
        try:
            if not arguments.saved:
                _save(_run(part, arguments.data), saved)
            result = _load(saved)
            texts = {page: filled(page.read_text(), part, result) for page in pages}
        except Exception:  # One benchmark's failure must not cost the others' figures.
            traceback.print_exc()
            failed.append(part)
            continue
        for page, text in texts.items():
            if not arguments.trial and text != page.read_text():
                page.write_text(text)
    if failed:
        sys.exit(f"these failed, and keep their old figures: {' '.join(failed)}")


def parts_of(pages: list[Path]) -> list[str]:
    """The benchmarks that these pages ask for, in order."""
    blocks = [block for page in pages for block in _BLOCK.finditer(page.read_text())]
    return list(dict.fromkeys(block["part"] for block in blocks))


def filled(page: str, part: str, result: Result) -> str:
    def fill(block: re.Match[str]) -> str:
        if block["part"] != part:
            return block[0]
        if block["kind"] == "headline":
            lines = importlib.import_module(f"benchmarks.{part}").headline(result.reports)
            return block["marker"] + "".join(_wrapped(f"- {line}", "  ") + "\n" for line in lines)
        reports = [one for one in result.reports if block["report"] in (None, one.name)]
        if not reports:
            raise LookupError(f"there is no table for {block['marker'].strip()}")
        tables = [replace(one, title=_wrapped(one.title)).text() for one in reports]
        method = f"Measured by `make figures PARTS={part}` on {result.machine}."
        return block["marker"] + "\n".join(["", *tables, method, "", ""])

    return _BLOCK.sub(fill, page)


def _run(part: str, data: Path) -> Result:
    """In a process of its own, so that its memory and its libraries' threads end with it."""
    print(f"{part} ...", file=sys.stderr)
    began = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        reports = process.submit(_measure, part, data).result()
    print("\n".join(report.text() for report in reports), flush=True)
    print(f"{part} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return Result(f"{thread_count(None)} cores of {_processor()}", reports)


def _measure(part: str, data: Path) -> list[Report]:
    return measured(importlib.import_module(f"benchmarks.{part}").measure, data)


def _save(result: Result, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    reports = [(one.name, one.title, one.rows) for one in result.reports]
    path.write_text(json.dumps([result.machine, reports], default=lambda number: number.item()))


def _load(path: Path) -> Result:
    machine, reports = json.loads(path.read_text())
    return Result(machine, [Report(*one) for one in reports])


def _processor() -> str:
    facts = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", facts.read_text()) if facts.exists() else None
    return found[1] if found else platform.machine()


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


if __name__ == "__main__":
    main()
