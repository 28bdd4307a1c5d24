"""The commands of docs/reach.md, run as they stand there."""

import json
import shutil
from functools import partial

import numpy as np
import pandas

import cpsp
from tests import manual
from tests.manual import run, warnings, write_extract
from tests.support import real_data

examples = partial(manual.examples, "reach.md")


def assert_jobs_are_those_of_the_matrix():
    index, table = cpsp.open("walk.h5"), pandas.read_csv("jobs.csv")
    points = index.snap(table.lat, table.lon)
    seconds = index.matrix(points)
    for within in (900, 1800):
        expected = (seconds <= within) @ table.jobs.fillna(0).to_numpy()
        np.testing.assert_array_equal(table[f"jobs_{within}"], expected)
    assert (table.jobs_900 < table.jobs_1800).any()


def test_every_example_on_the_sample_town(cli, town):
    write_extract("city.osm.pbf")
    points = town.network.geometry.points[: town.network.junction_count : 20]
    rows = [f"p{i},{x},{y},1,{i}" for i, (x, y) in enumerate(points)]
    header = examples("csv")[0].splitlines()[0]
    cli.file("places.csv", "\n".join([header, *rows]))
    cli.file("homes.csv", "\n".join([header, *rows[:2]]))
    assert warnings(cli, *examples("sh")) == []
    assert_jobs_are_those_of_the_matrix()
    assert pandas.read_csv("nearest.csv")["rank"].tolist() == [1, 2, 3] * 2
    assert len(json.loads((cli.folder / "areas.geojson").read_text())["features"]) == 4
    exec(examples("python")[0], names := {})
    assert (names["seconds"][0, 0], names["which"][0, 0], names["counts"].shape) == (0, 0, (100, 2))


def test_the_map_of_jobs_in_porto_alegre(cli):
    shutil.copy(real_data("osm/porto-alegre.osm.pbf"), "city.osm.pbf")
    shutil.copy(real_data("osm/porto-alegre.places.csv"), "places.csv")
    assert "jobs is empty in 5 of its rows" in run(cli, examples("sh")[0])[-1].err
    assert_jobs_are_those_of_the_matrix()
