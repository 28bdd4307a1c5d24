"""Each kind of table, saved in each way that people save one, gives the clean file's result."""

import bz2
import csv
import gzip
import io
import lzma
from unicodedata import normalize

import numpy as np
import pytest

from tests.support import ROOT

EDGES = [
    ["source", "target", "weight"],
    ["Zürich", "St. Gallen", "1.5"],
    ["St. Gallen", "Genève", "20"],
]
PAIRS = [["source", "target"], ["Zürich", "Genève"], ["Genève", "Zürich"]]
POINTS = [["id", "node"], ["é", "Zürich"], ["b", "Genève"]]
USUAL_NAMES = {"source": "origin", "target": "dest", "weight": "Length (m)", "node": "node_id"}


def text(table, **dialect):
    csv.writer(out := io.StringIO(), **{"lineterminator": "\n", **dialect}).writerows(table)
    return out.getvalue()


def with_header(table, change):
    return text([[change(name) for name in table[0]], *table[1:]])


FORMS = {
    "byte-order mark": lambda t: text(t).encode("utf-8-sig"),
    "UTF-16": lambda t: text(t, delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 BE": lambda t: ("\ufeff" + text(t)).encode("utf-16-be"),
    "semicolons": lambda t: text(t, delimiter=";").replace("1.5", "1,5"),
    "quoted decimal comma": lambda t: text(t).replace("1.5", '"1,5"'),
    "separator hint": lambda t: "sep=;\n" + text(t, delimiter=";"),
    "tabs": lambda t: text(t, delimiter="\t"),
    "bars": lambda t: text(t, delimiter="|"),
    "spaces": lambda t: text(t, delimiter=" "),
    "quotes": lambda t: text(t, quoting=csv.QUOTE_ALL),
    "CRLF": lambda t: text(t, lineterminator="\r\n"),
    "CR": lambda t: text(t, lineterminator="\r"),
    "no last line end": lambda t: text(t).rstrip(),
    "empty rows": lambda t: "\n" + text(t, lineterminator="\n\n,\n \n"),
    "padding": lambda t: text(t).replace(",", " , "),
    "trailing delimiter": lambda t: text(t[:1]) + text(t[1:], lineterminator=",\n"),
    "title": lambda t: "Trips from Zürich to Bern,,\nRoad network 2024\n\n" + text(t),
    "short title": lambda t: "LocationRouter 2024\n" + text(t),
    "remarks": lambda t: "# from to\x21 made by hand, 2024\n" + text(t),
    "upper case": lambda t: with_header(t, str.upper),
    "usual names": lambda t: with_header(t, lambda name: USUAL_NAMES.get(name, name)),
    "other order": lambda t: text([row[::-1] for row in t]),
    "gzip": lambda t: gzip.compress(text(t).encode()),
    "bzip2": lambda t: bz2.compress(text(t).encode()),
    "xz": lambda t: lzma.compress(text(t).encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_table_kind(cli, form):
    index = cli.index(FORMS[form](EDGES))
    pairs = cli("query", index, cli.file("pairs", FORMS[form](PAIRS)), "--paths", "--strict")
    answers = [(row["distance"], row["status"], row["path"]) for row in pairs.rows()]
    assert answers == [("21.5", "ok", 'Zürich "St. Gallen" Genève'), ("", "unreachable", "")]
    assert cli("matrix", index, cli.file("points", FORMS[form](POINTS))).out == (
        "source,target,distance,status\né,é,0.0,ok\né,b,21.5,ok\nb,é,,unreachable\nb,b,0.0,ok\n"
    )


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "utf-16-be", "utf-16-le", "utf-32-be"])
def test_text_that_declares_nothing_needs_its_encoding(cli, encoding):
    command = "query", cli.index(text(EDGES)), cli.file("pairs", text(PAIRS).encode(encoding))
    assert "--encoding" in cli.error(*command)
    assert cli(*command, "--encoding", encoding).column("distance") == ["21.5", ""]


def test_a_late_byte_is_refused_with_its_line_and_a_mark_beats_the_option(cli):
    index, many = cli.index(text(EDGES)), text(PAIRS[:1] + PAIRS[1:] * 20_000)
    cli.file("pairs", many.encode() + "Zürich,Genève\n".encode("cp1252"))
    assert "line 40002 is not UTF-8" in cli.error("query", index, "pairs", "-o", "out.csv")
    cli.file("pairs", text(PAIRS).encode("utf-8-sig"))
    assert cli("query", index, "pairs", "--encoding", "cp1251").column("distance") == ["21.5", ""]


def test_a_code_page_can_be_chosen(cli):
    index = cli.index("source,target,weight\nЛуцьк,Житомир,2\n")
    cli.file("pairs", "source,target\nЛуцьк,Житомир\n".encode("cp1251"))
    assert "line 2 is not UTF-8" in cli.error("query", index, "pairs")
    done = cli("query", index, "pairs", "--encoding", "cp1251")
    assert done == ("source,target,distance,status\nЛуцьк,Житомир,2,ok\n", "")
    assert "not in ascii" in cli.error("query", index, "pairs", "--encoding", "ascii")
    assert "not an encoding" in cli.error("query", index, "--encoding", "zip", status=2)


@pytest.mark.parametrize("edges", ["1,100000,２．５\n", "1,100000,2.5\n1,name,1\n"])
def test_full_width_digits_are_digits(cli, edges):
    pairs = cli.file("pairs", "source,target\n１,１０００００\n1,\u3000１00000\n")
    assert cli("query", cli.index("source,target,weight\n" + edges), pairs).out == (
        "source,target,distance,status\n１,１０００００,2.5,ok\n1,\u3000１00000,2.5,ok\n"
    )


def test_an_exponent_is_read_as_r_writes_it_and_not_as_a_spreadsheet_rounds_it(cli):
    index = cli.index("1,100000,2\n1,123000000000,3\n")
    pairs = cli.file("pairs", "source,target\n1,1e+05\n1,1.23e+11\n1,1.23E+11\n")
    assert cli("query", index, pairs).column("distance") == ["2", "3", ""]


def test_a_float_too_large_to_be_exact_is_no_id(cli):
    index = cli.index(f"1,{2**53},2\n1,{10**17},3\n")
    pairs = cli.file("pairs", f"source,target\n1,{2**53}.0\n1,1e+17\n1,{2**53}\n")
    assert cli("query", index, pairs).column("status") == ["bad_row", "bad_row", "ok"]


def test_ids_as_numpy_saves_them(cli):
    np.savetxt("pairs", [[0, 123456789012], [0, 1.5], [0, 2**53 + 1]])
    done = cli("query", cli.index(f"0,123456789012,2\n0,{2**53},3\n0,1,4\n"), "pairs")
    assert done.column("status") == ["ok", "bad_row", "bad_row"]


@pytest.mark.parametrize(("stored", "asked"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_an_accent_is_found_however_it_is_encoded(cli, stored, asked):
    index = cli.index(normalize(stored, text(EDGES)))
    done = cli("query", index, cli.file("pairs", normalize(asked, text(PAIRS))))
    assert done.column("distance") == ["21.5", ""]
    assert done.column("source")[0] == normalize(asked, "Zürich")


def test_pairs_that_are_missing_or_projected_are_remarked_on(cli):
    cli("import-osm", ROOT / "data" / "town.osm", "-o", "town.h5")
    header = "source_lat,source_lon,target_lat,target_lon\n"
    assert "a header and no pairs" in cli("query", "town.h5", cli.file("pairs", header)).err
    done = cli("query", "town.h5", cli.file("pairs", header + "5412000,690100,5412900,690750\n"))
    assert done.column("status") == ["bad_row"]
    assert "look like projected coordinates and not degrees" in done.err
