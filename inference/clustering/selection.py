"""The whole clustering procedure on the observed data: many starts, the best of them, the choice of G."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from inference.clustering.buffers import tiles_for
from inference.clustering.criterion import AnyCriterion
from inference.clustering.model import Iteration, Model
from inference.clustering.starts import Starts, draw_starts
from inference.clustering.sweep import Sweep
from inference.core.arrays import Integers
from inference.core.errors import InputError, refusal
from inference.core.grouping import Grouping
from inference.core.notices import Notice, remedy, warning
from inference.core.progress import Progress, part_of
from inference.core.wording import counted, listed


@dataclass(frozen=True)
class Selection:
    """A procedure and what it returned.

    Attributes:
        starts: By number of groups tried.
        criterion: Chooses among those numbers; `None` if there is only one.
        start: The index of the winning start.
        support: How many starts reached its partition.
        failed: The numbers of groups for which every start was discarded.
        bests: For each of the others, its best partition and how many starts reached that.
    """

    model: Model
    starts: Mapping[int, Starts]
    criterion: AnyCriterion | None
    grouping: Grouping
    start: int
    support: int
    failed: Sequence[int]
    bests: Mapping[int, tuple[Integers, int]]


def select(
    model: Model,
    counts: range,
    *,
    starts: int,
    seed: int,
    progress: Progress,
    criterion: AnyCriterion | None = None,
) -> Selection:
    """Cluster into each number of groups in `counts`. More than one number needs a `criterion`."""
    units = model.along()
    drawn = {
        count: draw_starts(model.n_units, count, starts, seed, least_units=model.least_units)
        for count in counts
    }
    tiles, fits, failed = tiles_for(units), [], []
    for index, count in enumerate(counts):
        iteration, report = Iteration(units, count), part_of(progress, index, len(counts), width=0)
        best = next(Sweep(iteration, tiles, drawn[count]).reigns(0.0, 1.0, report))
        path = iteration.path(best.solution.centres) if best.key else []
        if not path:
            failed.append(count)
            continue
        score = criterion.along(units)(best.solution)(np.zeros(1))[0] if criterion else 0.0
        fits.append((score, best, path[-1].labels))
    if not fits:
        raise _no_groups(model, counts[0], starts)
    _, best, labels = min(fits, key=lambda fit: fit[0])
    return Selection(
        model,
        drawn,
        criterion if len(counts) > 1 else None,
        Grouping.by_size(labels),
        best.start,
        best.support,
        failed,
        {len(best.solution.sizes): (labels, best.support) for _, best, labels in fits},
    )


def search_notices(selection: Selection) -> list[Notice]:
    """Warn of a search that may have missed a better partition."""
    notices = []
    if selection.support == 1:
        cause = (
            "Only one start reached the best fit, so another seed may give other groups. The tests are "
            "valid for these groups, but not for the most striking of several seeds."
        )
        notices.append(
            warning("best_fit_found_once", cause, remedy("starts", "Raise `starts` for groups that last."))
        )
    if selection.failed:
        cause = (
            f"No start gave {listed([str(count) for count in selection.failed])} groups without leaving one "
            "empty, so the choice was among the other numbers. There may be too few distinct units."
        )
        notices.append(warning("group_count_unreached", cause))
    return notices


def _no_groups(model: Model, n_groups: int, starts: int) -> InputError:
    distinct = np.unique(np.hstack([model.design, model.totals]), axis=0).shape[0]
    cause = f"{n_groups} groups cannot be formed from {counted(distinct, 'distinct unit')}."
    advice = "Lower `groups`."
    if distinct >= n_groups:
        cause = (
            f"None of the {counted(starts, 'start')} gave {n_groups} groups: each left a group empty, or too "
            "small to estimate."
        )
        advice = "Lower `groups`, or raise `starts`."
    return refusal("no_groups_found", cause, remedy("groups", advice), field="groups")
