"""The requests that the interactive docs offer. Each runs as it is, on a small invented panel."""

from random import Random
from typing import Any

from inference.registry import EXAMPLES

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

CSV = "".join(",".join(map(str, row)) + "\n" for row in (_COLUMNS, *zip(*_COLUMNS.values(), strict=True)))
JOBS = {
    kind: {"summary": summary, "value": {"analysis": {"type": kind, **fields}, "data": _DATA}}
    for kind, (summary, fields) in EXAMPLES.items()
}
BATCHES = {
    "losses": {
        "summary": "One comparison under two losses",
        "value": {
            "jobs": [
                {"analysis": {"type": "epa", **EXAMPLES["epa"][1], "loss": loss}, "labels": {"loss": loss}}
                for loss in ("absolute", "squared")
            ],
            "data": _DATA,
        },
    }
}
