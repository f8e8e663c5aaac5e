"""The units that can be measured in both parts of the sample. The others are left out by name."""

from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Booleans
from inference.core.errors import InputError
from inference.core.notices import warning
from inference.core.warning_codes import WarningCode
from inference.core.wording import counted, quoted
from inference.heterogeneity.coefficients import Regressions
from inference.heterogeneity.moments import varies
from inference.heterogeneity.observations import Observations
from inference.heterogeneity.parts import Part, Parts, split_observations
from inference.heterogeneity.specs import HeterogeneitySpec
from inference.panels.panel import Panel
from inference.regression.unit_fits import require_unit_rank

_SPARE_OBSERVATIONS = 3  # a regression with fewer gives wild coefficients, which become groups of one
_MOST_LOST = 0.1  # of the units, in each part, for the sake of those
_LEAST_TESTED = {"cosine": 5, "iid": 2}  # periods, without which a unit's own noise is unknown


@dataclass(frozen=True)
class Sample:
    """Observations, and their division into parts."""

    observations: Observations
    parts: Parts

    @property
    def panel(self) -> Panel:
        return self.observations.panel


def usable_sample(observations: Observations, spec: HeterogeneitySpec) -> Sample:
    """Split the observations, keeping the units whose every term is defined in both parts.

    A regression needs a few observations to spare too, as far as that costs few units.
    """
    early, late = _least_observations(spec)
    sample = Sample(observations, split_observations(observations, spec, early))
    if spec.y is not None:
        steady = len(spec._regressors) + _SPARE_OBSERVATIONS
        early = _affordable(sample.parts.early, early, steady)
        late = _affordable(sample.parts.late, late, steady)
    noun = "row" if observations.pooled else "period"
    need = f"{counted(early, noun)} to find the groups on and {late} to test on"
    enough = (sample.parts.early.counts >= early) & (sample.parts.late.counts >= late)
    if not enough.any():
        raise InputError(
            "split_too_short",
            f"The split leaves {len(sample.parts.late.periods)} period(s) to test on, and no unit has the "
            f"{need} that its terms need. Move the split, or use fewer regressors or lower moments.",
            "split" if spec.split else "fraction" if spec.split_at is None else "split_at",
        )
    sample = _keeping(sample, spec, enough, "short_units", f"without {need}")
    if spec.y is not None:
        reason = "in which a regressor is constant, or follows from the others, in one part of the sample"
        ranked = _of_full_rank(sample, sample.parts.early, spec) & _of_full_rank(
            sample, sample.parts.late, spec
        )
        sample = _keeping(sample, spec, ranked, "collinear_units", reason)
    shaped = _with_a_shape(sample, sample.parts.early, spec) & _with_a_shape(sample, sample.parts.late, spec)
    return _keeping(
        sample, spec, shaped, "constant_units", "whose constant values have no skewness or kurtosis"
    )


def long_enough_for(estimator: str, sample: Sample, spec: HeterogeneitySpec) -> Sample:
    """Leave out the units with too few tested periods for a variance that looks at them over time."""
    late = sample.parts.late
    least = min(_LEAST_TESTED.get(estimator, 1), len(late.periods))
    reason = (
        f"with fewer than the {least} tested periods that the {estimator} variance needs (by_unit does not)"
    )
    return _keeping(sample, spec, late.n_periods >= least, "short_spells", reason)


def _least_observations(spec: HeterogeneitySpec) -> tuple[int, int]:
    """What a unit needs in each part. The jackknife of anything but a mean needs one more."""
    least = max(statistic.least_observations(len(spec._regressors)) for statistic in spec._statistics)
    return least, least + (least > 1 or spec.y is not None)


def _affordable(part: Part, least: int, wanted: int) -> int:
    """The most observations, between the two numbers, that nearly all units with the `least` have."""
    counts = part.counts[part.counts >= least]
    return (
        max(least, min(wanted, int(np.quantile(counts, _MOST_LOST, method="lower"))))
        if len(counts)
        else least
    )


def _keeping(
    sample: Sample, spec: HeterogeneitySpec, keep: Booleans, code: WarningCode, reason: str
) -> Sample:
    if keep.all():
        return sample
    names = [sample.panel.units[unit] for unit in np.flatnonzero(~keep).tolist()]
    if not keep.any():
        message = (
            f"There are only units {reason}: {quoted(names)}. Change the terms, the split or the variance."
        )
        raise InputError("too_few_units", message)
    notice = warning(code, f"Left out {counted(len(names), 'unit')} {reason}: {quoted(names)}.")
    observations = sample.observations.keeping_units(keep, notice)
    return Sample(observations, split_observations(observations, spec, 1))


def _of_full_rank(sample: Sample, part: Part, spec: HeterogeneitySpec) -> Booleans:
    """A unit that is not is an error, unless the request is to use what is available."""
    regressions, units = Regressions.of(part, spec), sample.panel.units
    if spec.missing == "available":
        return regressions.of_full_rank()
    require_unit_rank(regressions.regressors, spec._regressors, units, _remedy(sample, part, "regressor"))
    return np.ones(len(units), dtype=np.bool_)


def _with_a_shape(sample: Sample, part: Part, spec: HeterogeneitySpec) -> Booleans:
    """The units that have each skewness and kurtosis; again, the others may be an error."""
    keep = np.ones(sample.panel.n_units, dtype=np.bool_)
    for one in spec._statistics:
        if one.kind in ("skewness", "kurtosis"):
            keep &= varies(part.values[one.source] if one.source else Regressions.of(part, spec).residuals())
            if spec.missing != "available" and not keep.all():
                message = (
                    f"Within unit '{sample.panel.units[int(np.argmin(keep))]}', '{one.of}' is constant, so "
                    f"it has no {one.kind}. {_remedy(sample, part, 'term')}"
                )
                raise InputError("constant_term", message)
    return keep


def _remedy(sample: Sample, part: Part, what: str) -> str:
    first, last = (sample.panel.periods[part.periods[end]] for end in (0, -1))
    return (
        f"This is so in the periods {first} to {last}. Remove the {what}, move the split, or set `missing` "
        'to "available", which leaves such units out.'
    )
