"""The parts of a guided job, and running one so that its failure or its advice does not mislead."""

import re
from collections.abc import Callable
from typing import Any, Literal, get_args

from inference.analyses.epa import Epa
from inference.analyses.epa_diagnostics import EpaDiagnostics
from inference.analyses.epa_stability import EpaStability
from inference.analyses.epa_unknown_clusters import EpaUnknownClusters
from inference.analyses.model_confidence_set import ModelConfidenceSet
from inference.core.errors import InputError
from inference.core.progress import Progress
from inference.core.results import Output
from inference.inputs import Inputs
from inference.scoring.specs import ManyForecastsSpec
from inference.specs import PanelSpec

Part = Literal[
    "overall",
    "diagnostics",
    "known_clusters",
    "discovered_clusters",
    "wins",
    "stability",
    "confidence_set",
    "efficiency",
]
PARTS: tuple[Part, ...] = get_args(Part)

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z`])")
_FIELD = re.compile(r"`(\w+)[`:.]")
_ANALYSES = (Epa, EpaDiagnostics, EpaStability, EpaUnknownClusters, ModelConfidenceSet)
_FOREIGN_FIELDS = {"terms", "lags", "epa", *(name for spec in _ANALYSES for name in spec.model_fields)}
_FOREIGN_FIELDS -= {*ManyForecastsSpec.model_fields, "clusters"}


class Skipped(Output):
    """A part that cannot run on this panel."""

    part: Part
    code: str
    reason: str


def prepare_part(spec: PanelSpec, inputs: Inputs) -> Callable[[Progress], Any]:
    """The spec's own preparation, with only such remedies as the guided job's request can take."""
    try:
        return spec._prepare(inputs)
    except InputError as error:
        raise type(error)(error.code, _for_the_guided_job(error.message), error.field) from None


def run_part(part: Part, spec: PanelSpec, inputs: Inputs, progress: Progress, skipped: list[Skipped]) -> Any:
    """The part's result, or else `None` with the reason added to `skipped`."""
    progress(0)
    try:
        result = spec._prepare(inputs)(progress)
    except InputError as error:
        skipped.append(Skipped(part=part, code=error.code, reason=_for_the_guided_job(error.message)))
        return None
    warnings = [
        notice.model_copy(update={"message": _for_the_guided_job(notice.message)})
        for notice in result.warnings
    ]
    return result.model_copy(update={"warnings": warnings})


def _for_the_guided_job(message: str) -> str:
    """Drop each sentence after the first that names a field which only the part has."""
    first, *others = _SENTENCE_END.split(message)
    return " ".join([first, *(text for text in others if _FOREIGN_FIELDS.isdisjoint(_FIELD.findall(text)))])
