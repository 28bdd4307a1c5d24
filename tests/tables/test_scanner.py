import csv
import io
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpsp.runtime.texts import texts_of
from cpsp.tables.numbers import HUGE, NOT_INTEGER, PADDED, PLAIN, parse_decimals, parse_integers
from cpsp.tables.scanner import BLANKS, scan
from cpsp.tables.writing import csv_lines, numerals, quoted

fields = st.text('ab1 ,;\t"\n\ré', max_size=5)


def scanned(text, delimiter=",", width=0):
    rows = scan(text.encode(), 1, delimiter, width, True).rows
    return [rows.strings(row) for row in range(len(rows.line))]


@settings(max_examples=400)
@given(
    st.lists(st.lists(fields, min_size=3, max_size=3)),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.data(),
)
def test_it_reads_what_the_csv_module_reads(table, delimiter, quoting, line_end, data):
    text = ""
    for row in table:
        csv.writer(line := io.StringIO(), delimiter=delimiter, quoting=quoting).writerow(row)
        text += line.getvalue().removesuffix("\r\n") + line_end
    reader, line, expected = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter), 1, []
    for row in reader:
        if any(field.strip(" \t") for field in row):
            expected.append((line, row))
        line = reader.line_num + 1

    # However the lines arrive, the rows are the same.
    lines, found = text.encode().splitlines(keepends=True), []
    cut = len(b"".join(lines[: data.draw(st.integers(0, len(lines)))]))
    first = scan(text.encode()[:cut], 1, delimiter, 3, False)
    line = 1 + len(text.encode()[: first.used].splitlines())
    for rows in (first.rows, scan(text.encode()[first.used :], line, delimiter, 3, True).rows):
        found += [(rows.line[i], rows.strings(i)) for i in range(len(rows.line))]
    assert found == expected


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('"1,2\n3,4\n', [['"1', "2"], ["3", "4"]]),
        ('"1,2\n3,4\n"5,6\n', [['"1', "2"], ["3", "4"], ['"5', "6"]]),
        ('"1,2\n3,4"\n', [['"1', "2"], ["3", '4"']]),
        ('"Big" Joe,2\n', [['"Big" Joe', "2"]]),
        ('1, "a,b" \n', [["1", "a,b"]]),
        ('5" pipe,2', [['5" pipe', "2"]]),
    ],
)
def test_a_stray_quote_stays_in_its_row(text, rows):
    assert scanned(text, width=2) == rows


@settings(max_examples=400)
@given(st.text('a ,\t"\n\r'), st.sampled_from([",", "\t", BLANKS]), st.integers(0, 3))
def test_there_is_room_for_every_row_and_field(text, delimiter, width):
    rows = scan(text.encode(), 1, delimiter, width, True).rows
    assert len(rows.first) == len(rows.line) + 1
    assert len(rows.fields.start) == rows.first[-1]


def test_memory_is_taken_by_the_field_and_not_by_the_byte():
    piece = b"35.901234,14.501234,35.851234,14.451234\n" * 10_000
    scan(piece, 1, ",", 4, True)
    tracemalloc.start()
    rows = scan(piece, 1, ",", 4, True).rows
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(rows.line) == 10_000
    assert peak < 5 * len(piece)


def test_blanks_as_the_delimiter():
    assert scanned(' a \t 1  "b c" \n\nc it"s\n', BLANKS) == [["a", "1", "b c"], ["c", 'it"s']]


@given(st.lists(st.tuples(fields, fields), min_size=1))
def test_the_csv_module_reads_what_is_written(table):
    text = bytes(csv_lines([quoted(texts_of(column)) for column in zip(*table, strict=True)]))
    assert list(map(tuple, csv.reader(io.StringIO(text.decode(), newline="")))) == table


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1))
def test_integers_there_and_back(values):
    texts = numerals(np.array(values))
    assert texts.strings(range(len(values))) == list(map(str, values))
    assert parse_integers(texts).value.tolist() == values


def test_numerals_with_decimals():
    assert numerals(np.array([0, 5, 12345]), 2).strings(range(3)) == ["0.00", "0.05", "123.45"]


def test_the_forms_of_integers():
    forms = {
        PLAIN: ["0", "-7", "7.0", "7,00"],
        PADDED: ["007", "+7"],
        HUGE: [str(2**63), str(-(2**63) - 1), str(2**64 + 5), "9" * 40],
        NOT_INTEGER: ["", "-", "7.5", "7.", "1.000", "1e3", "1.2E+11", "7 7", "x"],
    }
    for form, texts in forms.items():
        assert parse_integers(texts_of(texts)).form.tolist() == [form] * len(texts)


@given(st.floats(-1e12, 1e12), st.sampled_from(["{!r}", "{:.7f}", "{:e}", "{:+.25f}"]))
def test_decimals_as_python_reads_them(value, form):
    text = form.format(value)
    found = parse_decimals(texts_of([text, text.replace(".", ",")])).floats()
    assert found == pytest.approx([float(text)] * 2, rel=1e-15, abs=1e-250)


@given(
    st.from_regex(r"-?[0-9]{1,10}\.[0-9]{1,18}", fullmatch=True),
    st.integers(0, 30),
    st.sampled_from(["", *"./:-e,é"]),
)
def test_a_number_is_the_same_wherever_it_lies_in_its_buffer(text, at, stray):
    """Only one that is far enough from the end is read several bytes at a time."""
    text = text[:at] + stray + text[at:]
    found = parse_decimals(texts_of([text, "1.2345678901234567890"]))
    for slow, fast in zip(parse_decimals(texts_of([text])), found, strict=True):
        assert slow[0] == fast[0]


def test_what_is_no_number():
    texts = ["", ".", "-", "nan", "inf", "1e", "1.2.3", "1,2.3", "1 2", "0x10", "12a"]
    assert np.isnan(parse_decimals(texts_of(texts)).floats()).all()
