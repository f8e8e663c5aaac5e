"""Steps as numbers, whether they are written so or under a label, as in "2 wk ahead" and "F2"."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.tables import Table

_LABELLED = re.compile(r"(\D*?)((?<![^\W_])-)?(\d{1,9})(\D*)", re.ASCII)


class LabelledStep(NamedTuple):
    """`label` has # in the number's place."""

    label: str
    number: int


def labelled_step(text: str) -> LabelledStep | None:
    """A dash is a minus sign unless it follows a letter or a digit, as in "day-1"."""
    if (match := _LABELLED.fullmatch(text)) is None:
        return None
    return LabelledStep(f"{match[1]}#{match[4]}", int((match[2] or "") + match[3]))


def step_sets(headers: Sequence[str], positions: Iterable[int]) -> list[dict[int, LabelledStep]]:
    """For each label, the positions of the headers that are numbers under it, in the numbers' order."""
    by_label: defaultdict[str, dict[int, LabelledStep]] = defaultdict(dict)
    for position in positions:
        if step := labelled_step(headers[position]):
            by_label[step.label][position] = step
    return [dict(sorted(found.items(), key=lambda item: item[1])) for found in by_label.values()]


def step_numbers(table: Table, column: str) -> Floats:
    """Each row's step, or NaN for a blank. All labels must be alike, or several targets would be pooled."""
    try:
        return table.numbers(column, field="step")
    except InputError:
        labels = table.labels(column, field="step")
        steps = [step for text in labels.names if (step := labelled_step(text))]
        kinds = {step.label: text for step, text in zip(steps, labels.names, strict=False)}
        if len(steps) < len(labels.names) or "#" in kinds:
            raise
    if len(kinds) > 1:
        message = (
            f"The steps in column '{column}' differ in more than their number, as "
            f"{quoted(list(kinds.values()))} do. Keep those of one kind with `where`."
        )
        raise InputError("invalid_step", message, "step")
    return np.array([*(step.number for step in steps), np.nan])[labels.codes]
