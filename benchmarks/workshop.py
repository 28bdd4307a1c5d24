"""Graphs and indexes by name, each built once in a folder, with what building it took."""

import json
import sys
from pathlib import Path

from benchmarks.maps import weighted_graph
from benchmarks.processes import Usage, run_cpsp
from cpsp.artifacts.reader import read_artifact
from cpsp.graph.artifact import Artifact

_ANDORRA = "osm/andorra-2025.osm.pbf"
#: By name: the file in the data folder, and options of its import.
_GRAPHS = {
    "Andorra": (_ANDORRA,),
    "Andorra with shape nodes": (_ANDORRA, "--keep-shape-nodes"),
    "Malta": ("osm/malta-2018.osm.pbf",),
    "Monaco": ("osm/monaco.osm.pbf",),
    "Bremen": ("graphs/bremen.gr.gz",),
    "New York": ("graphs/ny.edges.xz",),
    "arena.map": ("grids/arena.map",),
    "600.map": ("grids/600.map",),
}
#: The papers' graphs have no turn costs, so these have none either.
MAPS_ARE = "Maps are imported for cars with `--no-turn-costs`."


class Workshop:
    """Most methods return the file's path. Commands run on one thread."""

    def __init__(self, data: Path, folder: Path) -> None:
        self._data, self.folder = data, folder
        self._warm = False
        folder.mkdir(parents=True, exist_ok=True)

    def graph(self, name: str) -> Path:
        file, *options = _GRAPHS[name]
        source, path = self._data / file, self.folder / f"{name}.h5"
        if not path.exists():
            if not source.exists():
                sys.exit(f"there is no {source}; name a data folder that has {file}")
            if source.name.endswith(".edges.xz"):
                source = weighted_graph(self._data, source.name.partition(".")[0])
            if file.startswith("osm/"):
                run_cpsp("import-osm", source, "-o", path, "--no-turn-costs", *options)
            else:
                run_cpsp("import-graph", source, "-o", path, *options)
        return path

    def artifact(self, name: str) -> Artifact:
        return read_artifact(self.graph(name))

    def index(self, graph: str, method: str) -> Path:
        return self._made(f"{graph}-{method}", "preprocess", self.graph(graph), "--method", method)

    def selections(self, graph: str, limit: int | None = None, strategy: str = "greedy") -> Path:
        name = f"{graph}-{strategy}-{limit or 'complete'}"
        options = ["--method", "selections", "--strategy", strategy, *_limited(limit)]
        return self._made(name, "preprocess", self.graph(graph), *options)

    def pruned(self, graph: str, limit: int | None = None, strategy: str = "greedy") -> Path:
        """The complete cover after set cover."""
        name = f"{graph}-{strategy}-pruned-{limit}" if limit else f"{graph}-{strategy}-pruned"
        return self._made(name, "prune", self.selections(graph, None, strategy), *_limited(limit))

    def _made(self, name: str, command: str, source: Path, *options: object) -> Path:
        path = self.folder / f"{name}.h5"
        if not path.with_suffix(".json").exists():
            print(f"building {path}", file=sys.stderr)
            self._warm_up()
            usage = run_cpsp(command, source, "-o", path, *options, "--threads", 1)
            path.with_suffix(".json").write_text(json.dumps(usage))
        return path

    def _warm_up(self) -> None:
        """Compile the kernels, which is no part of what is measured."""
        if self._warm:
            return
        self._warm, scratch = True, self.folder / "warm-up.h5"
        for strategy in ("useful", "greedy"):
            options = "--method", "selections", "--strategy", strategy, *_limited(1)
            run_cpsp("preprocess", self.graph("Monaco"), "-o", scratch, *options)
        run_cpsp("preprocess", self.graph("Monaco"), "-o", scratch, "--method", "selections")
        scratch.unlink()


def _limited(limit: int | None) -> list[object]:
    return ["--limit", limit, "--backup", "none"] if limit else []


def usage_of(path: Path) -> Usage:
    """The stage's own seconds, and its process's peak memory."""
    megabytes = json.loads(path.with_suffix(".json").read_text())[1]
    return Usage(read_artifact(path).stages[-1]["seconds"], megabytes)


def entries_of(path: Path) -> float:
    index = read_artifact(path).index
    assert index is not None
    return index.attr("entries_per_node")
