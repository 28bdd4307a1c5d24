"""The classes of a map's legend."""

import numpy as np
import pytest

from cpsp.tables.reports.classes import AMOUNT, COST, DELAY, GAIN, PER_CENT, classes_of


@pytest.mark.parametrize(
    ("kind", "values", "labels"),
    [
        (AMOUNT, [0, 1, 2, np.nan], ["0", "1", "2", "?"]),
        (AMOUNT, [0.00002, 0.00002], ["up to 0.00002"] * 2),
        (GAIN, [-1, 0, 2], ["\N{MINUS SIGN}1", "no change", "+2"]),
        (COST, [0, 5, 5.1, 20, np.inf], ["up to 5"] * 2 + ["5 to 10", "15 to 20", "none in reach"]),
        (PER_CENT, [0, 0.1, 100], ["0", "up to 20", "95 to 100"]),
        (DELAY, [-np.inf, 0, np.inf], ["now in reach", "no change", "cut off"]),
    ],
)
def test_each_value_has_its_words_and_each_class_its_colour(kind, values, labels):
    numbers, keys = classes_of(np.array(values, float), kind, "?")
    assert [keys[number][1] for number in numbers] == labels
    assert len({colour for colour, _ in keys}) == len(keys)


def test_classes_of_costs_part_at_a_cut_off():
    numbers, keys = classes_of(np.array([1, 5, 5.1, 11]), COST, "?", [5])
    assert [keys[number][1] for number in numbers] == ["up to 2", "2 to 5", "5 to 8", "10 to 12"]
