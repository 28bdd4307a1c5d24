"""A cell and an option are read by one grammar, of which the kernels are only a fast path."""

import math
import random

import pytest

from cpsp.runtime.quantities import AmbiguousError, parse_quantity
from cpsp.runtime.texts import texts_of
from cpsp.tables.numbers import COMMA, NO_MARK, POINT, parse_decimals

GROUPING = {None: NO_MARK, "point": COMMA, "comma": POINT}
PIECES = [*"0127.,.,  '_-+eE\u00a0\u202f\u2019\u2212\uff15\u0663\u00b2", *["000", "234", "56"] * 4]


def as_option(text, mark):
    try:
        value, unit = parse_quantity(text, mark)
    except AmbiguousError:
        return "ambiguous"
    except ValueError:
        return None
    return None if unit else value


def as_cells(texts, mark):
    parsed = parse_decimals(texts_of(texts), GROUPING[mark])
    doubtful = parsed.grouplike & (parsed.mark == COMMA) & (mark is None)
    return [
        "ambiguous" if doubt else None if math.isnan(value) else value
        for value, doubt in zip(parsed.floats().tolist(), doubtful, strict=True)
    ]


@pytest.mark.parametrize("mark", GROUPING)
def test_cells_and_options_agree(mark):
    chance = random.Random(0)
    texts = ["".join(chance.choices(PIECES, k=chance.randint(1, 7))) for _ in range(30_000)]
    for text, cell in zip(texts, as_cells(texts, mark), strict=True):
        option = as_option(text, mark)
        if not isinstance(option, float):
            assert cell == option, text
        elif not 1e-200 < abs(option) < 1e200:
            assert isinstance(cell, float), text
        else:
            assert cell == pytest.approx(option, rel=1e-14), text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(("1_000", 1000), ("1 234,567", 1234.567), ("12,34,567", 1234567), ("1.234.567", 1234567)),
        *((text, None) for text in ("1234 567", "1 23", "1,234 567", "1.2.3", "10\u00b2", "0 123")),
    ],
)
def test_spellings(text, value):
    assert as_cells([text], None) == [as_option(text, None)] == [value]
