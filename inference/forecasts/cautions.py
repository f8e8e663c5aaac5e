"""Signs that the forecasts are not what the request says, or that their losses rest on very little."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from inference.arrays import Floats
from inference.forecasts.origins import shared_origin_notices, uneven_step_notices
from inference.forecasts.scored import Scored
from inference.results import Notice
from inference.wording import listed, quoted

_DOMINANT_SHARE = 0.3
_DOMINANT_MULTIPLE = 2.5  # of an even share; among a few units, one may well have much of the loss
_FEW_UNITS = 5
_LEAST_ERRORS = 10


class Concentration(NamedTuple):
    """The unit with the largest share of a forecast's loss."""

    unit: int
    unit_share: float

    @classmethod
    def of(cls, losses: Floats) -> "Concentration":
        totals = np.nansum(np.abs(losses), axis=1)
        unit = int(np.argmax(totals))
        return cls(unit, float(totals[unit] / (totals.sum() or 1)))


def forecast_notices(scored: Scored, concentrations: Mapping[str, Concentration]) -> list[Notice]:
    """All that can be said before any test, the gravest first."""
    panel, form = scored.panel, scored.spec._form
    given = {name: scored.values(name) for name in scored.names}
    if scored.has_steps:
        shared, uneven = [], uneven_step_notices(panel)
    else:
        actuals = scored.actuals() if form == "forecasts" else None
        shared, uneven = shared_origin_notices(panel, given, actuals), []
    return [
        *shared,
        *(_one_signed_notices(given) if form == "errors" else []),
        *panel.warnings,
        *uneven,
        *_dominant_unit_notices(scored, concentrations),
    ]


def _one_signed_notices(errors: Mapping[str, Floats]) -> list[Notice]:
    if np.count_nonzero(~np.isnan(next(iter(errors.values())))) < _LEAST_ERRORS:
        return []
    for sign, wrong in (("negative", np.less), ("positive", np.greater)):
        if not any(wrong(values, 0).any() for values in errors.values()):
            message = (
                f"No error of {quoted(list(errors))} is {sign}, so they may be losses already, and were "
                "scored a second time. If so, name them in `losses`, not in `errors`."
            )
            return [Notice(code="errors_one_signed", message=message)]
    return []


def _dominant_unit_notices(scored: Scored, concentrations: Mapping[str, Concentration]) -> list[Notice]:
    panel = scored.panel
    least = max(_DOMINANT_SHARE, _DOMINANT_MULTIPLE / panel.n_units) - 1e-9
    by_unit: dict[int, list[str]] = {}
    for name, found in concentrations.items():
        if panel.n_units >= _FEW_UNITS and found.unit_share >= least:
            by_unit.setdefault(found.unit, []).append(f"'{name}' ({found.unit_share:.0%})")
    if not by_unit:
        return []
    what = "the size" if scored.spec._form == "differential" else "the loss"
    facts = "; ".join(
        f"unit '{panel.units[unit]}' has a large share of {what} of {listed(names)}"
        for unit, names in list(by_unit.items())[:5]
    )
    scaled = ', and the "absolute_scaled" loss evens out differences of scale' * bool(scored.spec.actual)
    message = (
        f"Of the {panel.n_units:,} units, {facts}. Averages over the units are largely about "
        f"{'it' if len(by_unit) == 1 else 'these'}. A total of the others can be left out with "
        f"`where`{scaled}."
    )
    return [Notice(code="dominant_unit", message=message)]
