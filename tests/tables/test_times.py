import datetime

import numpy as np
import pytest

from cpsp.runtime.texts import texts_of
from cpsp.tables.times import parse_times

MOMENT = datetime.datetime(2024, 2, 29, 19, 5, 7, tzinfo=datetime.UTC).timestamp()


@pytest.mark.parametrize(
    ("text", "later", "offset"),
    [
        ("2024-02-29T19:05:07Z", 0, 0),
        ("2024-02-29 19:05:07.25", 0.25, np.nan),
        ("2024-02-29 19:05:07.250000000000Z", 0.25, 0),
        ("2024/02/29 19:05:07 UTC", 0, 0),
        ("2024-02-29T19:05:07+00:00", 0, 0),
        ("2024-02-29T19:05:07+05:30", -19800, 19800),
        ("2024-02-29 19:05:07-0800", 28800, -28800),
        ("2024-02-29 19:05:07+01", -3600, 3600),
        ("2024-02-29 19:05:07 +0100 CET", -3600, 3600),
        ("29.02.2024 19:05:07", 0, np.nan),
        ("2/29/2024 7:05:07 PM", 0, np.nan),
        ("2/29/2024, 7:05:07\u202fp.m.", 0, np.nan),
        ("29/02/24 19:05:07", 0, np.nan),
        ("Thu, 29 Feb 2024 19:05:07 GMT", 0, 0),
        ("Feb 29, 2024 7:05:07 PM", 0, np.nan),
        ("Thu Feb 29 19:05:07 UTC 2024", 0, 0),
        ("29/Feb/2024:19:05:07 +0100", -3600, 3600),
        ("20240229190507", 0, np.nan),
        ("20240229T190507", 0, np.nan),
        ("20240229T190507Z", 0, 0),
        ("20240229 19:05:07", 0, np.nan),
        (f"{MOMENT:.0f}", 0, 0),
        (f"{MOMENT:.0f}.5", 0.5, 0),
        (f"{MOMENT:.0f}500", 0.5, 0),
        (f"{MOMENT:.0f}000000000", 0, 0),
    ],
)
def test_one_clock_in_many_spellings(text, later, offset):
    seconds, clock, ahead = (column[0] for column in parse_times(texts_of([text]))[0])
    assert (seconds - MOMENT, clock // 1, ahead) == pytest.approx(
        (later, MOMENT % 86400, offset), abs=1e-3, nan_ok=True
    )


def test_a_day_that_the_calendar_lacks_is_no_time():
    texts = ["2024-02-31T08:00Z", "29.02.2023 8:00", "31 Apr 2024 8:00", "2100-02-29 08:00"]
    texts += ["20240231080000", "20240231T080000", "2024-05-00 08:00", "20240531076100"]
    assert np.isnan(parse_times(texts_of(texts))).all()


def test_dates_agree_with_numpy():
    moments = np.random.default_rng(0).integers(-(2**31), 2**32, 2000)
    assert (parse_times(texts_of(moments.astype("M8[s]").astype(str)))[0].seconds == moments).all()


def test_clocks_counts_and_nonsense():
    texts = ["07:30", "12:00:01 am", "90.5", "", "noon", "2024-05-31", "2024-13-13 10:00", "7:75"]
    (times,) = parse_times(texts_of(texts))
    np.testing.assert_array_equal(times.seconds, [27000, 1, 90.5, *[np.nan] * 5])
    np.testing.assert_array_equal(times.clock, [27000, 1, *[np.nan] * 6])


def test_a_unix_time_that_a_spreadsheet_has_rounded_is_none():
    seconds = parse_times(texts_of(["1.70531E+09", "1.7053074e+09"]))[0].seconds
    np.testing.assert_equal(seconds, [np.nan, 1705307400])


@pytest.mark.parametrize(
    ("dates", "order", "readings"),
    [
        (["04/03/2024"], None, ["2024-03-04", "2024-04-03"]),
        (["04-03-2024"], "mdy", ["2024-04-03"]),
        (["04/03/2024", "13/03/2024"], None, ["2024-03-04"]),
        (["04/03/2024", "3/13/2024", "31/31/2024"], None, ["2024-04-03"]),
        (["04/03/2024", "3/13/2024", "13/3/2024"], None, ["2024-03-04", "2024-04-03"]),
        (["04.03.24"], None, ["2024-03-04"]),
        (["24/03/04"], None, ["2004-03-24", "2024-03-04"]),
        (["2024-03-04"], "dmy", ["2024-03-04"]),
        (["2024年3月4日"], None, ["2024-03-04"]),
        (["Monday, March 4th, 2024 at"], None, ["2024-03-04"]),
        (["04-MAR-24"], "mdy", ["2024-03-04"]),
        (["13/03/2024"], "mdy", ["NaT"]),
    ],
)
def test_a_column_decides_which_number_is_the_day(dates, order, readings):
    found = parse_times(texts_of([f"{one} 7:45" for one in dates]), order=order)
    assert [str(one.seconds.astype("M8[s]")[0])[:10] for one in found] == readings
