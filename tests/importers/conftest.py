import pytest

import cpsp
from cpsp.artifacts.reader import read_artifact


class Imported:
    """A bare graph, what its import warned of, and its account of how the file was read."""

    def __init__(self, path, said):
        self.index, self.said = cpsp.open(path), said
        self.read = read_artifact(path).network.source.get("read", "")

    def between(self, *pairs):
        return self.index.distances(*zip(*pairs, strict=True)).tolist()


@pytest.fixture
def imported(cli):
    """Imports a path; or a text, which has a line end."""

    def run(given, *options):
        is_text = isinstance(given, bytes) or (isinstance(given, str) and "\n" in given)
        path = cli.file("input", given) if is_text else given
        return Imported("graph.h5", cli("import-graph", path, "-o", "graph.h5", *options).err)

    return run


@pytest.fixture
def refused(cli):
    def run(text, *options, status=1):
        path = cli.file("input", text) if isinstance(text, bytes) or "\n" in text else text
        return cli.error("import-graph", path, "-o", "graph.h5", *options, status=status)

    return run
