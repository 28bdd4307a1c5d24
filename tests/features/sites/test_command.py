"""What `cpsp sites` reads, writes, says and refuses."""

import geopandas
import numpy as np
import pandas
import pytest

import cpsp
from tests import manual
from tests.support import ROOT

#: A street of five houses, a minute apart, and an island of two.
STREET = "source,target,weight\n1,2,60\n2,3,60\n3,4,60\n4,5,60\n8,9,60\n"
RUN = "sites", "index.h5", "people.csv", "plots.csv"
WEIGHED = *RUN, "--weight", "pop"


@pytest.fixture
def street(cli):
    cli.index(STREET, "--undirected")
    cli.file("people.csv", "node,pop\n1,10\n2,1\n3,1\n4,1\n5,5\n9,2\n")
    cli.file("plots.csv", 'node,name,rent\n1,west,1\n3,"mid, old",2\n5,east,3\n')
    return cli


def test_the_rows_and_the_report(street):
    assert street(*WEIGHED, "--count", 1) == (
        "node,name,rent,people\n1,west,1,18\n",
        "With 1 new site, 18 of 20 people (90 %) reach a site.\n"
        "Their total distance is 1,560, and the mean 86.67.\n"
        "Proven bound: no choice that serves them has a total below 1,560, so this is optimal.\n"
        "Not served: 2 with no candidate in reach.\n",
    )
    assert street(*RUN, "--ignore", "pop", "--count", 1).column("name") == ["mid, old"]
    done = street(*WEIGHED, "--count", 1, "--within", 60)
    assert done.column("people") == ["11"]
    assert "no choice serves more than 11, so this is optimal" in done.err
    assert "2 with no candidate in reach; 7 whom only other candidates would serve" in done.err
    done = street(*WEIGHED, "--share", "85%", "--within", 60)
    assert done.column("name") == ["west", "east"]
    assert "no fewer than 2 will do, so this is optimal" in done.err


def test_existing_places_keep_their_people(street):
    existing = "--existing", street.file("open.csv", "node\n1\n")
    done = street(*WEIGHED, *existing, "--count", 1)
    assert (done.column("name"), done.column("people")) == (["east"], ["6"])
    done = street(*WEIGHED, *existing, "--share", 0.55, "--within", 60)
    assert done.out == "node,name,rent,people\n"
    assert "With 0 new sites, 11 of 20" in done.err
    assert street(*WEIGHED, "--existing", "plots.csv", "--count", 2).column("people") == ["0", "0"]


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        ("--count 1", 1, "say --weight pop, or say --ignore pop"),
        ("--weight pop --share 95% --within 60", 1, "only 18 of 20 people (90 %)"),
        ("--weight pop --count 4", 1, "only 3 candidates"),
        ("--weight folk --count 1", 1, "no column 'folk'"),
        ("--weight pop", 2, "either --count, or --share"),
        ("--share 50%", 2, "either --count, or --share"),
        ("--count 1 --share 50% --within 60", 2, "either --count, or --share"),
        ("--share 95 --within 60", 2, "write it as 95% or 0.95"),
        ("--count 1 --existing open.csv -o open.csv", 2, "would replace the input"),
    ],
)
def test_refused_options(street, options, status, said):
    street.file("open.csv", "node\n1\n")
    assert said in street.error(*RUN, *options.split(), status=status)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("1,3\n2,-1\n", "line 3: pop is below zero"),
        ("1,0\n", "has no people"),
        ("", "has no people"),
        ("9,4\n", "nobody can reach a candidate"),
        ("1,3\n77,2\n", "--skip-bad-people"),
    ],
)
def test_refused_people(street, rows, said):
    street.file("people.csv", f"node,pop\n{rows}")
    assert said in street.error(*WEIGHED, "--count", 1)


def test_an_own_column_of_people_is_not_taken_for_the_result(street):
    street.file("plots.csv", "node,people\n1,999\n")
    assert street(*WEIGHED, "--count", 1).out == "node,input_people,people\n1,999,18\n"
    done = street("coverage", *WEIGHED[1:], "--within", 60, "--by", "place")
    assert (done.column("input_people"), done.column("people")) == (["999", ""], ["18", "2"])


def test_skipped_rows_are_counted(street):
    street.file("people.csv", "node,pop\n5,3.5\n77,2\n78,0\n")
    street.file("plots.csv", "node\n66\n1\n4\n")
    done = street(*WEIGHED, "--count", 1, "--skip-bad-people", "--skip-bad-places")
    assert done.out == "node,people\n4,3.5\n"
    assert "Not served: 2 with no road" in done.err
    assert "1 of 3 rows count as not served" in done.err
    assert "1 of 3 rows cannot be chosen" in done.err


def test_the_page(cli):
    index = cpsp.import_osm(ROOT / "data" / "town.osm", profile="foot")
    index = cpsp.preprocess(index, output="walk.h5")
    points = pandas.read_csv(ROOT / "data" / "town-pairs.csv").iloc[:100, :2]
    points.columns = ["lat", "lon"]
    homes, plots = points.assign(population=range(100)), points[::3].assign(rent=7)
    homes.loc[5, "lat"] = 36
    for name, table in {"homes": homes, "plots": plots, "clinics": points[1:3]}.items():
        table.to_csv(f"{name}.csv", index=False)
    for done in manual.run(cli, *manual.examples("sites.md", "sh")):
        assert "Not served: 5 with no road" in done.err
    exec(manual.examples("sites.md", "python")[0], names := {})
    pandas.testing.assert_frame_equal(names["chosen"], pandas.read_csv("next.csv"))
    assert (cli.folder / "next.png").stat().st_size > 10_000

    def seconds(places):
        return index.matrix(index.snap(homes.lat, homes.lon), index.snap(places.lat, places.lon))

    paid = seconds(pandas.concat([names["chosen"], points[1:3]])).min(axis=1)
    assert names["total"] == pytest.approx(np.nansum(paid * homes.population))
    assert names["bound"] == pytest.approx(names["total"], rel=1e-3)
    most = geopandas.read_file("most.gpkg")
    assert most.geometry.x.tolist() == pytest.approx(most.lon.astype(float).tolist())
    near = (seconds(most[["lat", "lon"]].astype(float)) <= 300).any(axis=1)
    assert most.people.sum() == homes.population[near].sum()
    assert pandas.read_csv("stations.csv").people.sum() >= 0.95 * homes.population.sum()

    shapes = geopandas.points_from_xy(plots.lon, plots.lat, crs=4326)
    layer = geopandas.GeoDataFrame(plots[["rent"]], geometry=shapes).to_crs(32624)
    options = {"count": 2, "within": "5min", "weight": "population", "plot": "two.svg"}
    found = cpsp.sites(index, homes.assign(heading=None), layer, **options)
    share = 1000 * found.people.sum() // homes.population.sum() / 10
    assert f"{share:g} % of the people are within 5 min" in (cli.folder / "two.svg").read_text()
    assert found.geometry.equals(layer.geometry[found.index])
