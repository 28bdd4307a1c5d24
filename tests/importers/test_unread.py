"""What a network says beside its ends and weights is read, or refused."""

import random
import resource
from math import inf
from pathlib import Path

import pandas as pd
import pytest

import cpsp
from tests.support import error_of


def triangle(column, *values):
    """From 1 to 3 is 900 by 2, and 100 by the last link."""
    rows = zip(("1,2,400", "2,3,500", "1,3,100"), values, strict=True)
    return f"a_node,b_node,distance,{column}\n" + "".join(f'{a},"{b}"\n' for a, b in rows)


@pytest.mark.parametrize(
    ("column", "values", "driving", "walking"),
    [
        ("modes", ["ct", "c", "wb"], "c", "w"),
        ("modes", ["c", "c", "wC"], "car", "walk"),
        ("Mode", ["car", "car", "walk"], "car", "foot"),
        ("allowed_uses", ["AUTO, BUS", "", "walk;bike"], "car", "bike"),
        ("allowed_us", ["all", "auto", "walk"], "auto", "walk"),
        ("TSYSSET", ["C,H", "C", "W"], "C", "W"),
    ],
)
def test_modes(imported, refused, column, values, driving, walking):
    text = triangle(column, *values)
    assert "choose with --mode" in refused(text)
    assert imported(text, "--mode", driving).between((1, 3)) == [900]
    assert imported(text, "--mode", walking, "--undirected").between((3, 1)) == [100]
    assert imported(text, "--ignore", column).between((1, 3), (2, 3)) == [100, 500]
    assert "no mode 'boat'" in refused(text, "--mode", "boat", status=2)


def test_a_mode_that_may_use_every_link_needs_no_option(imported):
    assert imported(triangle("modes", "c", "cw", "tc")).between((1, 3)) == [100]


def test_modes_under_another_name(imported, refused):
    text = triangle("who", "van", "van", "cart")
    assert "--columns modes=" in refused(text, "--mode", "van", status=2)
    assert imported(text, "--mode", "van", "--columns", "modes=who").between((1, 3)) == [900]


def test_the_groups_and_movements_of_gmns(cli, imported, refused):
    Path("net").mkdir()
    cli.file("net/link.csv", triangle("allowed_uses", "motor", "sov,hov", "hov"))
    cli.file("net/use_group.csv", 'use_group,uses\nmotor,"auto,bus"\nauto,"sov,hov"\n')
    cli.file("net/movement.csv", "mvmt_id,node_id,ib_link_id,ob_link_id\n")
    for mode, distance in (("sov", 900), ("auto", 900), ("hov", 100), ("bus", inf)):
        assert imported("net", "--mode", mode).between((1, 3)) == [distance]
    cli.file("net/movement.csv", "mvmt_id,node_id,ib_link_id,ob_link_id\n1,2,1,2\n")
    assert "--ignore movement.csv" in refused("net")
    assert "--ignore movement.csv" in refused("net/link.csv")
    assert imported("net", "--ignore", "movement.csv").between((1, 3)) == [100]


@pytest.mark.parametrize(
    ("column", "harmless", "telling"),
    [
        ("unit", ["m", "metres", "M"], "km"),
        ("Distance UOM", ["ft", "ft", ""], "mi"),
        ("dist_units", ["km", "km", "km"], "m"),
        ("closed", ["0", "", "no"], "TRUE"),
        ("status", ["open", "open", "new"], "Closed"),
        ("AR_AUTO", ["Y", "Y", "Y"], "N"),
        ("access", ["", "yes", "destination"], "private"),
        ("link_type", ["road", "ramp", "road"], "centroid_connector"),
        ("dir_flag", [1, -1, 1], 0),
        ("link_id", [7, 8, 9], ""),
    ],
)
def test_a_column_is_refused_only_if_it_matters(imported, refused, column, harmless, telling):
    assert imported(triangle(column, *harmless)).said == ""
    text = triangle(column, *harmless[:2], telling)
    assert "--ignore" in refused(text)
    assert imported(text, "--ignore", column).between((1, 3)) == [100]


def test_two_columns_of_directions_must_agree(imported, refused):
    text = "u,v,length,directed,oneway\n1,2,5,false,no\n2,3,6,{},yes\n"
    assert imported(text.format("true")).between((2, 1), (3, 2)) == [5, inf]
    assert "line 3: the column 'oneway'" in refused(text.format("false"))
    assert imported(text.format("false"), "--ignore", "directed").between((3, 2)) == [inf]


@pytest.mark.parametrize(
    "ids",
    [
        ["1", "1.23457E+11", "2"],
        ["1", "1\u00a0001", "2"],
        ["1234567890123450", "1234567890123460", "1234567890123470"],
    ],
)
def test_rounded_ids(imported, refused, ids):
    text = "source,target,weight\n{0},{1},1\n{1},{2},1\n".format(*ids)
    assert "a spreadsheet" in refused(text)
    assert imported(text, "--ignore", "rounding").between((ids[0], ids[2])) == [2]


def test_a_node_in_two_places(cli, refused):
    nodes = cli.file("nodes", "node,x,y\n1,0,0\n2,5,0\n1,0,0\n2,9,9\n")
    assert "the node 2 in two places" in refused("1,2,30\n", "--coordinates", nodes)
    with pytest.raises(cpsp.CpspError, match="two places"):
        cpsp.build([1], [2], nodes=[1, 2, 2], coordinates=[(0, 0), (5, 0), (9, 9)])


def test_a_carried_length_may_not_be_missing(refused):
    assert "too small" in refused("source,target,weight,km\n1,2,3,\n2,3,4,5\n", "--carry", "km")


@pytest.mark.parametrize(
    "text",
    [
        "<graphml>" + "<a>" * 100_000 + "\n",
        '<graphml><graph><node id="1">' + "".join(f'<data key="{i}"/>' for i in range(9999)) + "\n",
        "u,v,length,modes\n" + "".join(f"1,2,3,m{i}\n" for i in range(9999)),
    ],
    ids=["nesting", "attributes", "modes"],
)
def test_limits_under_a_cap_on_memory_and_time(cli, text):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    assert "the limit of" in error_of("import-graph", "-", "-o", "g.h5", stdin=text, preexec_fn=cap)


NAMES = {
    "source": ["source", "From", "a_node", "from_node_id"],
    "target": ["target", "To", "b_node", "to_node_id"],
    "weight": ["weight", "length", "Cost", "distance (m)", "km"],
    "oneway": ["oneway", "One Way", "dir_travel", "Richtung", "oneway_2024"],
    "modes": ["modes", "allowed_uses", "Mode", "travel_mode"],
}
OTHERS = {"name": "High St", "lanes": 2, "type": "road", "minutes": 7, "unit": "m", "closed": 0}


def test_other_names_and_orders_give_the_same_answer_or_a_refusal():
    answered = 0
    for seed in range(60):
        chance = random.Random(seed)
        rows = [(1, 2, 4, "B", "car"), (2, 3, 5, "FT", "car"), (4, 3, 6, "TF", "car")]
        rows = chance.sample([*rows, (1, 4, 1, "B", "walk")], 4)
        frame = pd.DataFrame(rows, columns=[chance.choice(names) for names in NAMES.values()])
        frame = frame.assign(**dict(chance.sample(list(OTHERS.items()), 2)))
        frame = frame[chance.sample(list(frame), frame.shape[1])]
        try:
            graph = cpsp.import_graph(frame, mode=chance.choice(["car", "car", ()]))
        except cpsp.CpspError:
            continue
        assert graph.distances([1, 4, 2], [4, 1, 1]).tolist() == [15, inf, 4], seed
        answered += 1
    assert answered > 15
