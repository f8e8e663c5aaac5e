import numpy as np
import pandas as pd
import pytest

from tests.inference.panel_cases import frame, noise, run, warning

TABLE = frame(y=noise(6, 24).cumsum(axis=1))
KEPT = TABLE[~TABLE.time.isin([8, 15, 16])]


def fitted(table, lag=1):
    return run(table, "group_regression", y="y", x=[{"lag": lag}], groups=1)


def slope(result):
    return next(item.value for name, item in result.groups[0].estimates.items() if name.startswith("lag"))


def pooled_slope(table, lag):
    pairs = table.merge(table.assign(time=table.time + lag), on=["unit", "time"])
    return np.polyfit(pairs.y_y, pairs.y_x, 1)[0]


@pytest.mark.parametrize("lag", [1, 2])
@pytest.mark.parametrize(
    "periods",
    [
        np.arange(1900, 2020, 5),
        *(pd.date_range("2020-01-01", periods=24, freq=step) for step in ("ME", "W", "D", "h")),
    ],
)
def test_a_lag_is_never_taken_across_periods_that_no_unit_has(periods, lag):
    result = fitted(KEPT.assign(time=periods[KEPT.time - 1]), lag)
    assert slope(result) == pytest.approx(pooled_slope(KEPT, lag))
    assert "whose lag is missing is left out" in warning(result, "period_gaps")


def test_the_day_before_a_holiday_is_still_the_last_working_day():
    days = pd.bdate_range("2020-01-01", periods=25).delete(11)
    assert slope(fitted(TABLE.assign(time=days[TABLE.time - 1]))) == pytest.approx(pooled_slope(TABLE, 1))
