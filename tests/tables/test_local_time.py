from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from cpsp.errors import CpspError
from cpsp.runtime.texts import texts_of
from cpsp.tables.local_time import LocalTime
from cpsp.tables.text import TextFile
from cpsp.tables.times import parse_times, times_of_numbers


@pytest.mark.parametrize("name", ["Europe/Lisbon", "Australia/Lord_Howe", "America/St_Johns"])
def test_minutes_agree_with_datetime_across_changes_of_the_clocks(cli, name):
    zone, year = ZoneInfo(name), np.arange(1_704_067_200, 1_735_689_600, 1800)
    moments = np.concatenate([year, year - 1, np.random.default_rng(0).integers(1e8, 2e9, 2000)])
    local = LocalTime(TextFile(cli.file("times.csv", "time\n"), None), zone)
    clocks = [datetime.fromtimestamp(one, zone) for one in moments.tolist()]
    found = local.minutes(times_of_numbers(moments.astype(float)), moments)
    assert found.tolist() == [60 * one.hour + one.minute for one in clocks]


def test_offsets_are_compared_across_blocks(cli):
    local = LocalTime(TextFile(cli.file("times.csv", "time\n"), None), None)
    assert local.minutes(parse_times(texts_of(["2025-03-04T07:30+02:00"]))[0], np.array([2])) == 450
    with pytest.raises(CpspError, match="line 9: the time has another offset"):
        local.minutes(parse_times(texts_of(["2025-03-04T00:30-05:00"]))[0], np.array([9]))
