"""Finding a regression's groups and their number, and saying how well that went."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inference.clustering.local_search import Found, LocalSearch
from inference.clustering.model import Iteration
from inference.clustering.selection import Selection, search_notices, select
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.notices import Notice, remedy, warning
from inference.core.progress import Progress, part_of
from inference.regression.data import RegressionData
from inference.regression.fit import GroupCountFit
from inference.regression.reduction import Reduction
from inference.regression.request import RegressionSpec

_NOTABLE_GAIN = 1e-4  # of the sum of squares


@dataclass(frozen=True)
class Search:
    """`selection` is what the starts alone gave. A probe saved the share `missed_by` of the squares."""

    reduction: Reduction
    selection: Selection
    grouping: Grouping
    best: Found
    by_count: list[GroupCountFit]
    missed_by: float
    warnings: list[Notice]


def selected(reduction: Reduction, counts: range, starts: int, seed: int, progress: Progress) -> Selection:
    """The best of the starts, and the default criterion's choice among those."""
    model = reduction.model
    criterion = reduction.criterion if len(counts) > 1 else None
    return select(model, counts, starts=starts, seed=seed, progress=progress, criterion=criterion)


def search_groups(data: RegressionData, spec: RegressionSpec, counts: range, progress: Progress) -> Search:
    reduction, is_thorough = Reduction(data, published=spec.variant == "published"), spec.search == "thorough"
    model, n_steps = reduction.model, 1 + 9 * is_thorough
    selection = selected(reduction, counts, spec.starts, spec.seed, part_of(progress, 0, n_steps))
    units, found, squares = model.along(), dict[int, Found](), dict[int, float]()
    curve_of = reduction.criterion.along(units)
    for position, (count, (labels, support)) in enumerate(selection.bests.items()):
        solution = Iteration(units, count).solution(labels)
        found[count] = Found(labels, float(solution.objective[0]), support, spec.starts)
        rest = float(curve_of(solution).covariance[0, 0, 0]) - found[count].objective
        if is_thorough:
            report = part_of(part_of(progress, 1, n_steps, n_steps - 1), position, len(selection.bests))
            found[count] = LocalSearch(model, count, spec.seed).thorough(labels, spec.starts, report)
        squares[count] = max(rest + found[count].objective, np.finfo(float).tiny) * model.scale**2
    values = _criteria(data, reduction, spec, squares)
    is_default = (spec.search, spec.criterion) == ("starts", "default")
    chosen = selection.grouping.n_groups if is_default else min(values, key=values.__getitem__)
    best, missed_by = found[chosen], 0.0
    if not is_thorough:
        gain = best.objective - LocalSearch(model, chosen, spec.seed).probe(best.labels)
        missed_by = max(0.0, gain * model.scale**2 / squares[chosen])
    by_count = [
        GroupCountFit(
            groups=count,
            sum_of_squares=None if data.estimator == "tsk" else squares[count],
            criterion=values[count],
        )
        for count in squares
    ]
    is_missed = missed_by > _NOTABLE_GAIN
    warnings = [
        *(notice for notice in search_notices(selection) if notice.code != "best_fit_found_once"),
        *_notices(spec, best, missed_by if is_missed else 0, chosen == counts[-1] > counts[0]),
    ]
    return Search(
        reduction, selection, Grouping.by_size(best.labels), best, by_count, missed_by * is_missed, warnings
    )


def _criteria(
    data: RegressionData, reduction: Reduction, spec: RegressionSpec, squares: dict[int, float]
) -> dict[int, float]:
    """Bonhomme and Manresa's is SSR / n + s^2 P ln(n) / n for P parameters, with s^2 from the most groups."""
    if spec.criterion == "default":
        return {
            count: math.log(value) + reduction.criterion.per_group * count for count, value in squares.items()
        }
    equation, n_cells = data.equation, float(data.cells.counts.sum())
    per_group = equation.n_own + data.panel.n_periods * (data.estimator == "gfe")
    shared = data.panel.n_units * (1 + equation.unit_effects) + equation.n_common
    most = max(squares)
    if (spare := n_cells - most * per_group - shared) < 1:
        message = f"With {most} groups there are as many parameters as rows. Lower `max`."
        raise InputError("too_many_groups", message, "groups")
    price = squares[most] / spare * math.log(n_cells)
    return {
        count: (value + price * (count * per_group + shared)) / n_cells for count, value in squares.items()
    }


def _notices(spec: RegressionSpec, best: Found, missed_by: float, is_largest: bool) -> Iterator[Notice]:
    thorough = remedy("search", 'For the best fit, set `search` to "thorough".')
    if missed_by:
        cause = (
            f"The search missed the best fit: moving a few units lowers the sum of squares by "
            f"{missed_by:.2%}. The tests are valid for these groups, but not for the most striking of "
            "several seeds."
        )
        yield warning("better_fit_exists", cause, thorough)
    if best.support == 1:
        cause = "Only one start reached the best fit, so another seed may give other groups."
        more = remedy("starts", "Raise `starts` for groups that last.")
        yield warning(
            "best_fit_found_once",
            cause,
            more,
            *([] if missed_by or spec.search == "thorough" else [thorough]),
        )
    if is_largest:
        cause = "The criterion chose the most groups that were allowed, and might have chosen more."
        yield warning("largest_group_count", cause, remedy("groups", "Raise `max` to see."))
