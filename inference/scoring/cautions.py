"""Signs that the forecasts are not what the request says."""

from collections.abc import Mapping

import numpy as np

from inference.core.arrays import Floats
from inference.core.results import Notice
from inference.core.wording import quoted
from inference.scoring.dominance import dominance_notices
from inference.scoring.origins import shared_origin_notices, uneven_step_notices
from inference.scoring.scored import Scored

_LEAST_ERRORS = 10


def forecast_notices(scored: Scored, *, on_wins: bool = False) -> list[Notice]:
    """All that can be said before any test, the gravest first. The size of a loss does not count in a win."""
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
        *([] if on_wins else dominance_notices(scored)),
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
