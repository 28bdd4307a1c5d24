"""A telling column is read or refused."""

import pytest

from cpsp.errors import CpspError
from cpsp.tables.columns import TableLayout
from cpsp.tables.numbers import are_numbers
from cpsp.tables.reader import read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.tables.unread import Telling, are_alike, refuse_unread

TEAMS = Telling("team|gang", "may group the rows", "say --columns route={name}", are_alike, "route")
LAYOUT = TableLayout(("node",), are_numbers, optional=("route",), telling=(TEAMS,))


def roles(tmp_path, content, columns=None, ignore=(), besides=()):
    (path := tmp_path / "stops.csv").write_text(content)
    reading = Reading.of(columns, None, ignore).besides(besides)
    table = read_table(TextFile(str(path)), [LAYOUT], reading)
    list(table.blocks())
    return table.heading.columns


def test_it_is_refused_with_both_remedies(tmp_path):
    with pytest.raises(CpspError, match=r"'Team' is not read.*route=Team, or say --ignore Team"):
        roles(tmp_path, "node,Team\n1,a\n2,b\n")


def test_it_is_refused_however_late_it_begins_to_matter(tmp_path):
    with pytest.raises(CpspError, match="--ignore team"):
        roles(tmp_path, "node,team\n" + "1,a\n" * 1_000_000 + "2,b\n")


def test_it_passes_if_harmless_read_ignored_or_settled(tmp_path):
    two = "node,team\n1,a\n2,b\n"
    assert roles(tmp_path, "node,team\n1,a\n2,A\n3,\n") == {"node": 0}
    assert roles(tmp_path, two, columns="route=team") == {"node": 0, "route": 1}
    assert roles(tmp_path, two, ignore="TEAM") == roles(tmp_path, two, besides=["2"]) == {"node": 0}
    assert roles(tmp_path, "node,team,route\n1,a,x\n2,b,x\n") == {"node": 0, "route": 2}


def test_an_ignored_column_plays_no_role(tmp_path):
    assert roles(tmp_path, "node,route\n1,a\n", ignore=["route"]) == {"node": 0}


def test_what_is_no_column_is_refused_alike():
    refuse_unread("turns.csv", "it has turns", "", Reading(ignored=("turns.csv",)))
    with pytest.raises(CpspError, match=r"it has turns; say --ignore turns\.csv"):
        refuse_unread("turns.csv", "it has turns", "", Reading())
