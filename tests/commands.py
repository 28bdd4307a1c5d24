"""Commands run inside the test's own process, which is far quicker than `run_cpsp`."""

import csv
import io
import logging
from typing import NamedTuple

from cpsp.cli.main import main
from cpsp.runtime.progress import log


class Done(NamedTuple):
    out: str
    err: str

    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out, newline="")))

    def column(self, name):
        return [row[name] for row in self.rows()]


class Commands:
    """The `cli` fixture. The working directory is the test's own."""

    def __init__(self, capture, folder):
        self._capture, self.folder = capture, folder

    def __call__(self, *arguments, status=0):
        handler = logging.StreamHandler()
        log.addHandler(handler)
        try:
            found = main([str(argument) for argument in arguments])
        finally:
            log.removeHandler(handler)
            log.setLevel(logging.NOTSET)
        done = Done(*(stream.decode() for stream in self._capture.readouterr()))
        assert found == status, done.err
        return done

    def error(self, *arguments, status=1):
        """The one line that a failing command prints: a cause, then a remedy."""
        err = self(*arguments, status=status).err
        assert len(err.splitlines()) == 1, err
        assert "; " in err
        assert "internal error" not in err
        return err

    def file(self, name, content):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def index(self, graph_text, *import_options, name="index.h5"):
        self("import-graph", self.file("graph.txt", graph_text), "-o", "graph.h5", *import_options)
        self("preprocess", "graph.h5", "-o", name)
        return name
