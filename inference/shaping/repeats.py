"""Saying what tells apart two rows that claim the same cell."""

import calendar
from collections.abc import Collection

from inference.core.errors import InputError
from inference.core.wording import listed, quoted
from inference.shaping.hints import ORIGIN_COLUMNS, loose
from inference.shaping.keys import periods_of
from inference.shaping.melting import find_header
from inference.shaping.specs import ROW_ORDER, ForecastLayout
from inference.specs import PanelSpec, columns_of
from inference.tables import Table
from inference.tables.cells import cell_text, unmixed

_MOST_COLUMNS = 200
_ROWS_FOR_EACH_VALUE = 2  # a column with fewer is a measurement, not a key
_NO_KEY = "No column tells them apart, so files may overlap, or the table may mix horizons or vintages."
_ORIGINS = {loose(name) for name in ORIGIN_COLUMNS}


def telling_columns(table: Table, first: int, second: int, values: Collection[str] = ()) -> list[str]:
    """The columns in which two rows differ, other than `values` and measurements. Coarse ones come first."""
    sizes = {}
    for position, name in enumerate(table.columns[:_MOST_COLUMNS]):
        cells = unmixed(table._source.load(position))
        if name not in values and cell_text(cells[first].as_py()) != cell_text(cells[second].as_py()):
            sizes[name] = len(cells.unique())
    keys = [name for name, size in sizes.items() if size <= max(2, table.n_rows / _ROWS_FOR_EACH_VALUE)]
    return sorted(keys, key=sizes.__getitem__)


def repeated_rows_error(
    table: Table, spec: PanelSpec, cell: str, rows: tuple[int, int], n_repeats: int
) -> InputError:
    """`cell` names what the two rows share, as in "Unit 'a' and period 3"."""
    keys = {*columns_of(spec.time), *columns_of(spec.unit)}
    values = {find_header(table, name) for name in spec._named_columns() if name not in keys}
    differing = telling_columns(table, *rows, {name for name in values if name})
    cause = f"They differ in {quoted(differing)}." if differing else _NO_KEY
    remedies = [f"give `{field}`" for field in ("unit", "time") if not getattr(spec, field)]
    in_order = f'set `time` to "{ROW_ORDER}" if the rows of each series are in time order'
    if not spec.time and not getattr(spec, "origin", None):
        remedies.append(in_order)
    if not differing and _is_hour_of_clock_change(table, spec, rows[0]):
        cause = "That is the hour which local clocks repeat when daylight saving ends."
        remedies += ["write the times with their offset or in UTC", in_order]
    remedies += [*(_remedies(spec, differing) if differing else ["remove one"]), 'set `repeats` to "mean"']
    advice = f"{', '.join(remedies[:-1])}, or {remedies[-1]}"
    message = (
        f"{cell} twice, in {listed([table.describe_row(row) for row in rows])} "
        f"({n_repeats:,} repeated row(s) in all). {cause} {advice[0].upper()}{advice[1:]}."
    )
    return InputError("duplicate_rows", message)


def _is_hour_of_clock_change(table: Table, spec: PanelSpec, row: int) -> bool:
    """In the small hours of a Sunday in autumn, north or south, among periods shorter than a day."""
    periods = periods_of(table, columns_of(spec.time))
    if (starts := periods.calendar_starts) is None or (starts == starts.astype("M8[D]")).all():
        return False
    time = starts[periods.codes[row]].item()
    return bool(time.weekday() == calendar.SUNDAY and time.hour < 4 and time.month in (4, 10, 11))


def _remedies(spec: PanelSpec, differing: list[str]) -> list[str]:
    remedies = ["pick one value with `where`", "add the column to `unit` or `time`"]
    if isinstance(spec, ForecastLayout):
        origin = next((name for name in differing if loose(name) in _ORIGINS), None)
        if spec.origin is None:
            named = (
                f"set `origin` to '{origin}'" if origin else "give `origin` and `step` for several horizons"
            )
            remedies.insert(0 if origin else 2, named)
        elif spec.step is None:
            remedies.append("name the column of horizons in `step`")
        if spec.models is None:
            remedies.append("give `models` if each model has its own row")
        elif len(spec.models._columns) == 2:
            remedies.append(
                "give `models.quantiles`, `models.samples` or `models.categories` if each has its own row"
            )
    return remedies
