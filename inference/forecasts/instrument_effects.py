"""Which way each instrument of a conditional test moves the loss differential, and how far."""

from collections.abc import Sequence

import numpy as np

from inference.core.errors import InputError
from inference.core.multiplicity import adjust_p_values
from inference.core.results import InstrumentEffect
from inference.core.wording import listed, number_text, p_text
from inference.forecasts.differentials import Differentials
from inference.forecasts.variance_choice import default_variance, within_overlap
from inference.variance.group_means import group_means, settle
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import AcrossUnits, MeanVariance, Spatial


def instrument_effects(data: Differentials, variance: MeanVariance | None) -> list[InstrumentEffect] | None:
    """The pooled regression of the differential on a constant and the instruments; `None` without any.

    The periods weigh the same, or else the units do, as in the test. `variance` is the test's settled one.
    The default serves in its place if there is none, or if it needs distances.
    """
    if data.instruments is None:
        return None
    sample = data.sample
    is_given = variance is not None and not isinstance(variance, Spatial)
    asked = variance if variance and is_given else default_variance(sample)
    observed = ~np.isnan(data.instruments[:, 0])
    by_unit = isinstance(asked, AcrossUnits)
    counts = observed.sum(axis=1) if by_unit else sample.spells.sums(observed)
    divisors = counts[:, None] if by_unit else sample.spells.at_cells(counts)
    weights = observed / np.maximum(divisors, 1) / np.count_nonzero(counts)
    centres = np.einsum("ikt,it->k", np.nan_to_num(data.instruments), weights)[1:, None]
    design = np.nan_to_num(data.instruments)[:, 1:] - centres
    sizes = np.sqrt(np.einsum("ikt,ikt,it->k", design, design, weights))[:, None]
    design /= sizes
    outcomes = np.nan_to_num(data.values[:, 0])
    outcomes -= np.vdot(outcomes, weights)
    inverse = np.linalg.pinv(np.einsum("ikt,ilt,it->kl", design, design, weights), hermitian=True)
    slopes = inverse @ np.einsum("ikt,it,it->k", design, outcomes, weights)
    residuals = np.where(observed, outcomes - slopes @ design, np.nan)
    parts = (slopes[:, None] + (inverse @ design) * residuals[:, None]) / sizes
    grouped = GroupedValues.of_cells(parts, sample.spells)  # units that were left out may leave periods empty
    try:
        if not is_given:
            settled = settle(asked, grouped, 1, sample.horizon)
            asked = within_overlap(settled, asked, grouped.n_periods, data.overlap, 1)
        means = group_means(asked, grouped, seed=sample.spec.seed)
    except InputError:
        return None
    estimates = [means.element(index).estimate(sample.spec.alpha) for index in range(len(slopes))]
    adjusted = adjust_p_values([1.0 if item.p_value is None else item.p_value for item in estimates], "holm")
    return [
        InstrumentEffect(
            instrument=term.removeprefix("differential_x_"),
            estimate=estimate.model_copy(update={"adjusted_p_value": p_value}),
            favours="second" if estimate.value > 0 else "first",
        )
        for term, estimate, p_value in zip(data.terms[1:], estimates, adjusted, strict=True)
    ]


def effects_sentence(effects: Sequence[InstrumentEffect], first: str, second: str, alpha: float) -> str:
    """`first` and `second` are the forecasts as a sentence names them."""
    clauses = [
        f"{second if effect.favours == 'second' else first} gains {number_text(abs(effect.estimate.value))} "
        f"for each unit of '{effect.instrument}' ({p_text(p_value)})"
        for effect in effects
        if (p_value := effect.estimate.adjusted_p_value) is not None and p_value <= alpha
    ]
    if not clauses:
        return "No single instrument is shown to move the difference."
    return f"Beside the other, {listed(clauses)}."
