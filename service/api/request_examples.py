"""The requests that the interactive docs offer. Each runs as it is, on a small invented panel."""

from random import Random
from typing import Any

_STORES, _WEEKS = "ABCDEFGH", 24


def _columns() -> dict[str, list[Any]]:
    """The new forecast is the better one in the north. Sales respond to price more in the south."""
    random = Random(0).random  # the one method whose sequence Python promises to keep

    def noise(scale: float) -> float:
        return scale * (random() + random() + random() - 1.5)

    rows = []
    for store in _STORES:
        north = store < "E"
        for week in range(1, _WEEKS + 1):
            price = round(5 + noise(2), 1)
            sales = round(100 - (2 if north else 8) * price + noise(4))
            old, new = round(sales + noise(16)), round(sales + noise(4 if north else 16))
            rows.append((store, week, "north" if north else "south", price, sales, old, new))
    names = ("store", "week", "region", "price", "sales", "old", "new")
    return {name: list(values) for name, values in zip(names, zip(*rows, strict=True), strict=True)}


_COLUMNS = _columns()
_DATA = {"columns": _COLUMNS}
_PANEL = {"unit": "store", "time": "week"}
_FORECASTS = {**_PANEL, "actual": "sales", "forecasts": ["old", "new"], "loss": "absolute"}
_ANALYSES: dict[str, tuple[str, dict[str, Any]]] = {
    "forecast_evaluation": ("Review forecasts: which is best, where and when", _FORECASTS),
    "epa": ("Compare two forecasts, overall and by region", {**_FORECASTS, "clusters": "region"}),
    "epa_unknown_clusters": ("Find the groups in which a forecast does better", {**_FORECASTS, "groups": 2}),
    "epa_units": ("Compare two forecasts in each unit", _FORECASTS),
    "epa_diagnostics": ("Check for dependence across units and over time", _FORECASTS),
    "model_confidence_set": ("Find the forecasts that are tied for best", _FORECASTS),
    "forecast_efficiency": (
        "Test a forecast for bias",
        {**_PANEL, "actual": "sales", "forecasts": ["new", "old"]},
    ),
    "epa_stability": ("See whether a forecast's lead lasted", _FORECASTS),
    "heterogeneity": (
        "Test whether the units differ at all",
        {**_PANEL, "variables": ["sales"], "groups": 2},
    ),
    "group_regression": (
        "Find groups with their own slopes",
        {**_PANEL, "y": "sales", "x": ["price"], "groups": 2},
    ),
}

CSV = "".join(",".join(map(str, row)) + "\n" for row in (_COLUMNS, *zip(*_COLUMNS.values(), strict=True)))
JOBS = {
    kind: {"summary": summary, "value": {"analysis": {"type": kind, **fields}, "data": _DATA}}
    for kind, (summary, fields) in _ANALYSES.items()
}
BATCHES = {
    "losses": {
        "summary": "One comparison under two losses",
        "value": {
            "jobs": [
                {"analysis": {"type": "epa", **_FORECASTS, "loss": loss}, "labels": {"loss": loss}}
                for loss in ("absolute", "squared")
            ],
            "data": _DATA,
        },
    }
}
