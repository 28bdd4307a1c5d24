"""`python -m tests.systems.wine FOLDER [EXTRACT]...`: the check of Windows, from x86-64 Linux.

It puts conda-forge's Python for Windows into the folder, and has its pip install cpsp from wheels,
under Wine. There it compares the answers with this system's, and runs the portable tests.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

from tests.support import ROOT

_PYTHON = "3.11"
#: pip judges the markers of a download by the system that it runs on, and so would miss these.
_FOR_WINDOWS = ["colorama", "tzdata"]
_EXTRAS = "all", "test"
_ANSWERS = Path(__file__).with_name("answers.py")
_TOOLS = {"wine": "Debian's packages wine and wine64", "micromamba": "it from conda-forge"}


class Windows:
    def __init__(self, folder):
        self._folder, self._python = folder, folder / "python" / "python.exe"
        own = {name: value for name, value in os.environ.items() if name in ("HOME", "PATH")}
        self._environment = own | {
            "LC_ALL": "C.UTF-8",
            "WINEPREFIX": str(folder / "wine"),
            "WINEDEBUG": "-all",
            # Microsoft's C runtime, which comes with that Python; no debugger and no downloads.
            "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe,mscoree,mshtml=d",
        }

    def run(self, *arguments, program=None, cwd=ROOT):
        """Through pipes, which Wine passes on as such, whatever this process writes to."""
        named = [f"Z:{one}" if isinstance(one, Path) else one for one in arguments]
        command = ["wine", program or self._python, *named]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(command, cwd=cwd, env=self._environment, **pipes) as process:
            process.stdin.close()
            while printed := process.stdout.read1():
                sys.stdout.buffer.write(printed)
                sys.stdout.flush()
        if process.returncode:
            sys.exit(f"under Wine, this failed: {' '.join(map(str, command[1:]))}")

    def install(self):
        if not self._python.exists():
            create = "micromamba", "create", "--quiet", "--yes", "--prefix", self._python.parent
            channel = "--platform", "win-64", "--override-channels", "--channel", "conda-forge"
            _run(*create, *channel, f"python={_PYTHON}")
        wheels, pip = self._folder / "wheels", (sys.executable, "-m", "pip", "--quiet")
        target = "--platform", "win_amd64", "--python-version", _PYTHON, "--only-binary", ":all:"
        _run(*pip, "download", "--dest", wheels, *target, "pip", *_requirements())
        for earlier in wheels.glob("cpsp-*"):
            earlier.unlink()
        _run(*pip, "wheel", "--no-deps", "--wheel-dir", wheels, self._fresh_sources())
        (own,), newest_pip = wheels.glob("cpsp-*"), max(wheels.glob("pip-*"))
        install = newest_pip / "pip", "install", "--quiet", "--no-index", "--find-links", wheels
        install += "--no-compile", "--no-warn-script-location"
        self.run(*install, "--force-reinstall", "--no-deps", own)
        self.run(*install, f"cpsp[{','.join(_EXTRAS)}]", cwd=self._folder)
        self.run("--version", program=self._python.parent / "Scripts" / "cpsp.exe")

    def _fresh_sources(self):
        """A copy, since setuptools keeps in `build` the modules that have since been deleted."""
        shutil.rmtree(copy := self._folder / "sources", ignore_errors=True)
        shutil.copytree(ROOT / "cpsp", copy / "cpsp")
        for name in ("README.md", "pyproject.toml"):
            shutil.copy(ROOT / name, copy)
        return copy


def _requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    found, pending = set(_FOR_WINDOWS), [*project["dependencies"], f"cpsp[{','.join(_EXTRAS)}]"]
    while pending:
        one = Requirement(pending.pop())
        if one.name == "cpsp":
            pending += [
                name for key in one.extras for name in project["optional-dependencies"][key]
            ]
        elif not one.marker or one.marker.evaluate({"sys_platform": "win32"}):
            one.marker = None
            found.add(str(one))
    return sorted(found)


def _run(*command):
    subprocess.run(command, cwd=ROOT, check=True)


def compare_answers(windows, folder, extract):
    shutil.rmtree(folder, ignore_errors=True)
    here, there = folder / "here", folder / "under Wine é"
    _run(sys.executable, _ANSWERS, here, extract)
    windows.run(_ANSWERS, there, extract)
    # The artifacts record how long they took to build.
    names = sorted(path.name for path in here.iterdir() if path.suffix != ".h5")
    if odd := [name for name in names if (here / name).read_bytes() != (there / name).read_bytes()]:
        sys.exit(f"these differ between the folders in {folder}: {', '.join(odd)}")
    print(f"{extract.name}: {len(names)} files are the same on both systems", flush=True)


def main(folder, *extracts):
    for tool, package in _TOOLS.items():
        if not shutil.which(tool):
            sys.exit(f"there is no {tool}; install {package}")
    windows = Windows(folder)
    windows.install()
    for extract in (ROOT / "data" / "town.osm", *extracts):
        compare_answers(windows, folder / "answers", extract)
    options = "-q", "-p", "no:cacheprovider", "-k", "not dask"  # Its cluster hangs under Wine.
    windows.run("-m", "pytest", *options, "@tests/systems/portable.txt")


if __name__ == "__main__":
    main(*(Path(name).absolute() for name in sys.argv[1:]))
