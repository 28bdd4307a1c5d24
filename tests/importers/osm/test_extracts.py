"""Extracts as they come: packed, clipped, edited, out of order, damaged."""

import bz2
import gzip
import json
import lzma
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import osmium
import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.importers.osm.opl import among
from tests.importers.osm.maps import Map, osm, way_id
from tests.support import ROOT, run_cpsp

TOWN = ROOT / "data" / "town.osm"
STREET = osm("abc", "abc")


def converted(name):
    with osmium.SimpleWriter(name) as writer:
        for thing in osmium.FileProcessor(TOWN):
            writer.add(thing)
    return Path(name).read_bytes()


def test_the_town_is_what_its_script_makes(tmp_path):
    subprocess.run([sys.executable, ROOT / "data" / "make_town.py", tmp_path], check=True)
    for name in ("town.osm", "town-pairs.csv"):
        assert (tmp_path / name).read_bytes() == (ROOT / "data" / name).read_bytes()


def test_every_packing_gives_the_same_arrays_whatever_its_name(cli):
    def fingerprint():
        return read_artifact("graph.h5").tree().fingerprint()

    xml, pbf = TOWN.read_bytes(), converted("town.pbf")
    cli("import-osm", TOWN, "-o", "graph.h5")
    expected = fingerprint()
    packed = [pack(xml) for pack in (gzip.compress, bz2.compress, lzma.compress)]
    for data in (*packed, pbf, gzip.compress(pbf), converted("town.opl"), b"\xef\xbb\xbf" + xml):
        cli("import-osm", cli.file("EXTRACT", data), "-o", "graph.h5")
        assert fingerprint() == expected
    run_cpsp("import-osm", "-", "-o", "graph.h5", stdin=pbf)
    assert fingerprint() == expected


def test_a_gap_in_a_clipped_way_is_not_bridged(cli):
    town = Map(cli, osm("ab cd", "zabXcdYe"))
    assert [town.path(ends) for ends in ("ab", "dc", "ad")] == ["ab", "dc", ""]
    assert "missing nodes of clipped ways: 4" in cli("info", "map.h5").out


def test_a_node_off_the_globe_counts_as_missing(cli):
    xml = osm("abcde", "abcde").replace('id="99" lat="0.0000000"', 'id="99" lat="95"')
    town = Map(cli, xml)
    assert [town.path(ends) for ends in ("ab", "de", "ae")] == ["ab", "de", ""]


def test_odd_ways(cli):
    """A node twice in a row, two in one place, a way of one node, a way that crosses itself."""
    xml = osm("abc\n ed\nf", "aabcdeb f bz").replace(
        "</osm>", '<node id="122" lat="0" lon="0.001"/></osm>'
    )
    town = Map(cli, xml)
    assert [town.path(ends) for ends in ("ae", "za", "cd")] == ["abe", "zba", "cd"]
    assert town.ask("102,102").column("status") == ["no_node"]


def test_large_ids_and_negative_coordinates(cli):
    xml = osm("ab", "ab", origin=(-0.0000123, -0.0005)).replace('"97"', f'"{2**53 + 1}"')
    route = Map(cli, xml).index.routes(2**53 + 1, 98)[0]
    assert route.tolist() == [[-0.0005, -0.0000123], [0.0005, -0.0000123]]


def test_overpass_puts_ways_first_or_coordinates_inside_them(cli):
    head, *lines, tail = STREET.splitlines()
    assert Map(cli, "\n".join([head, *lines[::-1], tail])).path("ac") == "abc"
    way = re.sub(r'ref="(\d+)"', lambda ref: f'{ref[0]} lat="1" lon="0.{ref[1]}"', lines[-1])
    head = '<osm version="0.6" generator="Overpass API"><meta osm_base="2024-05-06T07:08:09Z"/>'
    way = way.replace(
        "</way>", '<center lat="1" lon="1"/></way><count id="0"><tag k="a" v="1"/></count>'
    )
    member = '<member type="way" ref="1" role=""><nd lat="1" lon="1"/></member>'
    relation = f'<relation id="1">{member}</relation>'
    assert Map(cli, head + way + relation + tail).path("ac") == "abc"
    source = json.loads(cli("info", "map.h5", "--json").out)["source"]
    assert source["date"] == "2024-05-06T07:08:09Z"
    assert "OpenStreetMap contributors" in source["attribution"]


def test_josm_has_negative_ids_and_deletions(cli):
    xml = osm("abc\nd e", "abc adec", {"d": "barrier=bollard"}, ["no_u_turn adec c abc"])
    xml = xml.replace('version="0.6"', "version='0.6' generator='JOSM'")
    xml = xml.replace(f'id="{way_id("abc")}"', f'id="{way_id("abc")}" action="delete"')
    xml = xml.replace('"100"', '"-100"').replace('"101"', '"-101"')
    index = Map(cli, xml).index
    found = index.paths([97, -101, 97, 97], [-100, 99, 99, 98])
    assert [path is not None and path.tolist() for path in found] == [
        [97, -100],
        [-101, 99],
        False,
        False,
    ]
    hidden = osm("abc", "ab bc").replace(
        f'id="{way_id("bc")}"', f'id="{way_id("bc")}" visible="false"'
    )
    assert Map(cli, hidden).index.nodes.tolist() == [97, 98]


def test_extracts_that_cut_one_way_differently(cli):
    west = osm("abcde", "abc")
    east = osm("abcde", "cde").replace(str(way_id("cde")), str(way_id("abc")))
    town = Map(cli, west, cli.file("east.osm", east), cli.file("again.osm", west))
    assert town.path("ae") == "abcde"
    assert "edges: 2" in cli("info", "map.h5").out


def test_negative_ids_of_two_files_do_not_mix(cli):
    files = [cli.file(name, STREET.replace('"98"', '"-1"')) for name in ("one.osm", "two.osm")]
    assert "same negative ids" in cli.error("import-osm", *files, "-o", "out.h5")


HISTORY = STREET.replace(
    "</osm>", STREET.splitlines()[-2].replace("<way ", '<way version="2" ') + "</osm>"
)
TIMED_OUT = STREET.replace('"0.6"', '"0.6" generator="Overpass API"').replace(
    "</osm>", "<remark> runtime error: Query timed out </remark></osm>"
)


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("a.osm", HISTORY, "history"),
        ("a.osh", STREET, "history"),
        ("a.osm", '<osmChange version="0.6"></osmChange>', "history or change"),
        ("a.osm", TIMED_OUT, "timed out"),
        ("a.osm", "", "is empty"),
        ("a.osm", STREET[:-30], "truncated"),
        ("a.osm.gz", gzip.compress(STREET.encode())[:-30], "truncated"),
        ("a.osm", "<html><body>Not found</body></html>", "no OpenStreetMap extract"),
        ("a.osm", STREET.replace('lat="0.0000000"', 'lat="north"'), "damaged"),
        ("a.json", '{"elements": []}', "ask Overpass for XML"),
        ("a.csv", "1,2,3\n", "import-graph"),
        ("a.osm", osm("ab", {"ab": "highway=footway"}), "no road for the profile car"),
        ("a.osm", osm("", "ab"), "no road"),
        ("a.osm", '<osm version="0.6"/>', "no road"),
    ],
)
def test_a_bad_extract_is_named_and_leaves_the_output(cli, name, content, named):
    cli.file("out.h5", "earlier")
    assert named in cli.error("import-osm", cli.file(name, content), "-o", "out.h5")
    assert Path("out.h5").read_text() == "earlier"


def test_missing_and_truncated_pbf(cli):
    assert "check the path" in cli.error("import-osm", "absent.pbf", "-o", "out.h5")
    cut = cli.file("cut.pbf", converted("town.pbf")[:-50])
    assert "truncated" in cli.error("import-osm", cut, "-o", "out.h5")


def test_routes_too_long_for_their_second_figure_are_refused(cli):
    nodes = "".join(f'<node id="{i}" lat="{i % 2 * 80}" lon="{i}"/>' for i in range(1, 6))
    ways = "".join(
        f'<way id="{i}"><nd ref="{i}"/><nd ref="{i + 1}"/><tag k="highway" v="trunk"/></way>'
        for i in range(1, 5)
    )
    xml = cli.file("far.osm", f'<osm version="0.6">{nodes}{ways}</osm>')
    assert "21,474 km" in cli.error("import-osm", xml, "-o", "out.h5")


@pytest.mark.skipif(sys.platform == "win32", reason="it opens files by name, not by descriptor")
def test_each_pass_starts_at_the_beginning_where_descriptors_share_their_offset(cli, monkeypatch):
    """As on macOS, a reader here takes what lies after the offset, and leaves that at the end."""
    real_file = osmium.io.File

    def sharing(path, form):
        if "," in form:  # The scratch output.
            return real_file(path, form)
        with open(int(path.rpartition("/")[2]), "rb", buffering=0, closefd=False) as shared:
            return real_file(cli.file("rest", shared.read()), form)

    monkeypatch.setattr(osmium.io, "File", sharing)
    josm = STREET.replace('"0.6"', '"0.6" generator="JOSM"')
    for content in (STREET, gzip.compress(STREET.encode()), josm):
        assert Map(cli, content).path("ac") == "abc"


@pytest.mark.parametrize("between", ["", "</tag>", "\n  <!-- a note -->\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_tags_on_both_sides_of_the_members(cli, between, encoding):
    def first(tag):
        return f"<tag {tag}{'>' if between == '</tag>' else '/>'}{between}"

    xml = osm("abc\n d", {"ab": "", "bc": "", "bd": "oneway=-1"}, None, ["no_straight_on ab b bc"])
    for start, tag in [
        ('<relation id="1">', 'k="type" v="restriction"'),
        (f'<way id="{way_id("bd")}">', 'k="highway" v="residential"'),
    ]:
        before, after = xml.split(start)
        xml = before + start + first(tag) + after.replace(f"<tag {tag}/>", "", 1)
    town = Map(cli, xml.encode(encoding))
    assert [town.path(ends) for ends in ("ac", "ca", "db", "bd")] == ["", "cba", "db", ""]


@pytest.mark.parametrize("key", ["имя", "名前", "ชื่อ", "a\xadb", "🚧", "a,b@%"])
def test_keys_in_any_script(cli, key):
    escaped = "".join(f"%{ord(letter):x}%" for letter in key)
    opl = "".join(f"n{i} x0.00{i} y0\n" for i in (1, 2, 3))
    opl += f"w1 Thighway=primary,{escaped}={escaped} Nn1,n2\nw2 Thighway=primary Nn2,n3\n"
    profile = cli.file("p.toml", f'base = "car"\nclosing_tags = ["{key}={key}"]')
    assert Map(cli, opl, "--profile", profile).index.nodes.tolist() == [2, 3]


def test_values_that_cannot_be_read_are_counted_and_the_commonest_named(cli):
    ways = {
        "ab": "maxspeed=fast,maxheight=low,oneway=odd",
        "bc": "maxspeed=fast,access=perhaps",
        "cd": f"maxspeed=signals,note={'x' * 2000}",
        "de": "route=ferry,duration=soon",
    }
    xml = osm("abcde", ways, {"c": "barrier=gate,maxwidth=wide"})
    log = cli("import-osm", cli.file("map.osm", xml), "-o", "map.h5", "-v").err
    assert "skipped 7 tag values that cannot be read" in log
    assert re.findall("cannot read (.*)", log)[0] == "'maxspeed=fast' (2 times)"
    assert Map(cli, xml).path("ae") == "abcde"


@pytest.mark.parametrize("broken", [b"\xff", b"caf\xc3", b"Stra\xdfe"])
def test_text_that_is_not_utf_8_stops_nothing(cli, broken):
    opl = b"""n97 x0 y0
n98 x0.001 y0
n99 Tname=?,barrier=bollard x0.002 y0
n100 x0.003 y0
n101 x0.001 y0.001
w1 Tname=?,highway=primary,maxspeed=? Nn97,n98
w2 Thighway=primary Nn98,n99,n100
w3 Thighway=primary,oneway=yes Nn101,n98
r1 Tnote=?,type=restriction,restriction=only_right_turn Mw3@from,n98@via,w1@to
"""
    town = Map(cli, opl.replace(b"?", broken))
    assert [town.path(ends) for ends in ("ac", "ad", "ec")] == ["abc", "", "ebabc"]


@pytest.mark.parametrize("count", [0, 1, 300])
def test_among_is_isin(count):
    chance = np.random.default_rng(count)
    ids = chance.integers(-500, 500, 2000) << chance.choice([0, 40], 2000)
    few = chance.choice(np.append(ids, ids + 1), count)
    assert among(ids, few).tolist() == np.isin(ids, few).tolist()


@pytest.mark.parametrize("letters", ["x", "é", "%1f600%", "ab%20%"])
def test_a_long_tag_in_opl_is_cut_short(cli, letters):
    tags = f"{letters * 1100}=1,note={letters * 1100},highway=primary,oneway=yes"
    text = f"n1 x7 y43\nn2 x7.001 y43\nw1 T{tags} Nn1,n2\n"
    cli("import-osm", cli.file("map.opl", text), "-o", "map.h5")
    answers = cli("query", "map.h5", cli.file("pairs", "1,2\n2,1\n"))
    assert answers.column("status") == ["ok", "unreachable"]


def test_a_long_tag_in_pbf_is_named(cli):
    # Two texts of a table become one, in a file whose other bytes stay where they are.
    with osmium.SimpleWriter(osmium.io.File("map.pbf", "pbf,pbf_compression=none")) as writer:
        tags = {"highway": "primary", "a" * 600: "b" * 600}
        writer.add(osmium.osm.mutable.Way(id=1, nodes=[1, 2], tags=tags))
    content = Path("map.pbf").read_bytes()
    cli.file("map.pbf", content.replace(b"\xd8\x04aaa", b"\xb3\x09aaa"))
    assert "more than 1,024 bytes" in cli.error("import-osm", "map.pbf", "-o", "map.h5")
