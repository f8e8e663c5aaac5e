"""The series of losses that a model confidence set is made from, and what to say of the set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats, mean_observed
from inference.core.doubts import Doubt
from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.notices import Notice, warning
from inference.core.warning_codes import WarningCode
from inference.core.wording import counted, listed, quoted
from inference.forecasts.fragility import FEW_COSINES, skewed_average_notices
from inference.forecasts.ranking import Losses, Rank, gap_text, named_with
from inference.forecasts.variance_choice import origin_notices, within_overlap
from inference.scoring.sample import Sample
from inference.variance.cosine import autocorrelations, with_terms
from inference.variance.grouped_values import GroupedValues
from inference.variance.persistence import Persistence, mean_doubt, noise_coefficients
from inference.variance.specs import AcrossUnits, Cosine

_ROUNDING = 1e-10
_LEAST_LENGTH = 3
_MOST_NAMED = 3
_STANDING_OUT = 1.5  # standard errors of one pair's autocorrelation; a forecast's average has less noise
_FAR = 1.5  # times the best loss


@dataclass(frozen=True)
class SetSeries:
    """Mean losses by period or, with few origins, by unit. Forecasts with the same losses share a row.

    Attributes:
        values: Shape (distinct forecasts, length), less those of the best forecast.
        rows: Each forecast's row.
    """

    values: Floats
    rows: list[int]
    by_unit: bool

    @property
    def length(self) -> int:
        return int(self.values.shape[1])

    def n_terms(self, variance: Cosine | AcrossUnits) -> int:
        """Across independent units every cosine can serve, which gives the ordinary t statistic."""
        return (variance.terms or 0) if isinstance(variance, Cosine) else self.length - 1


def set_series(losses: Losses) -> SetSeries:
    """Refuses a panel that is too short."""
    by_unit = losses.weighs_units
    values = np.array(list((losses.by_unit if by_unit else losses.by_period).values()))
    if values.shape[1] < _LEAST_LENGTH:
        what = "unit" if by_unit else "origin" if losses.sample.has_steps else "period"
        message = (
            f"A confidence set needs {_LEAST_LENGTH} {what}s to measure the noise, and the panel has "
            f"{counted(values.shape[1], what)}. Send a larger one."
        )
        raise InputError("panel_too_small", message)
    rows, distinct = [], [0]
    for position, own in enumerate(values):
        same = np.flatnonzero((np.abs(values[distinct] - own) <= _ROUNDING * np.abs(own)).all(axis=1))
        rows.append(int(same[0]) if len(same) else len(distinct))
        distinct += [position] * (not len(same))
    return SetSeries(values[distinct] - values[np.argmin(values.mean(axis=1))], rows, by_unit)


def settle_for_set(
    sample: Sample, series: SetSeries, asked: Cosine | AcrossUnits | None
) -> Cosine | AcrossUnits:
    """One number of cosines serves all pairs.

    It follows from their average autocorrelation, or from that of one forecast's pairs if they stand out.
    """
    if series.by_unit:
        return AcrossUnits()
    assert not isinstance(asked, AcrossUnits)
    correlations = np.full((len(series.values), len(series.values)), np.nan)
    for position, first in enumerate(series.values[:-1]):
        gaps = series.values[position + 1 :] - first
        correlations[position, position + 1 :] = autocorrelations(gaps[None], least=-1)
    persistence = float(np.nan_to_num(mean_observed(correlations, axis=None)))
    by_forecast = mean_observed(np.fmax(correlations, correlations.T), axis=1)
    if (most := float(np.nan_to_num(by_forecast).max())) > persistence + _STANDING_OUT / math.sqrt(
        series.length
    ):
        persistence = most
    settled = with_terms(asked or Cosine(), np.zeros((1, series.length)), 1, persistence=persistence)
    return within_overlap(settled, asked or Cosine(), series.length, sample.overlap_allowed, 1)


def doubt_about_set(losses: Losses, series: SetSeries, n_terms: int, worse: Sequence[str]) -> Doubt:
    """From the persistence of the distances to the best forecast.

    The units' own is looked at for the nearest few of the `worse` forecasts, on which a claim is closest.
    """
    squares, best = np.square(noise_coefficients(series.values)), losses.ranking()[0].forecast
    sample = losses.sample
    nearest = worse[:_MOST_NAMED]
    n_looks = len(squares) - 1 + (len(nearest) if sample.n_units > 1 else 0)
    fits = Persistence.fitted(squares, n_looks=n_looks)
    doubt = Doubt(float(fits.inflations(series.length, n_terms).max()), n_looks=math.comb(len(squares), 2))
    for name in nearest:
        gaps = (sample.losses(name) - sample.losses(best))[:, None]
        units = GroupedValues(gaps, Grouping.single(sample.n_units), sample.complete, spells=sample.spells)
        doubt = doubt.with_persistence_of(
            mean_doubt(units, n_terms, series.length, by_units_alone=True, n_looks=n_looks)
        )
    return doubt


def set_warnings(
    sample: Sample, series: SetSeries, variance: Cosine | AcrossUnits | None, ranking: list[Rank]
) -> list[Notice]:
    """`variance` is `None` for the bootstrap."""
    rows = dict(zip(sample.names, series.rows, strict=True))
    outside = {rank.forecast: series.values[rows[rank.forecast]] for rank in ranking if not rank.in_best_set}
    messages: dict[WarningCode, str] = {}
    if twins := [name for name, row in rows.items() if series.rows.count(row) > 1]:
        messages["identical_forecasts"] = (
            f"{quoted(twins, 10)} each have the same losses as another forecast, and share its place in the "
            "set."
        )
    if variance is None:
        messages["liberal_bootstrap"] = (
            "The bootstrap takes its own standard errors as known, and so leaves a best forecast out too "
            "often "
            'unless the panel is very long. Prefer `method: "rotation"`.'
        )
    far = [
        rank.forecast
        for rank in ranking
        if rank.in_best_set and rank.mean_loss >= _FAR * ranking[0].mean_loss > 0
    ]
    if far and isinstance(variance, Cosine) and series.n_terms(variance) <= FEW_COSINES:
        messages["low_power"] = (
            f"The panel is so short or persistent that even a loss as high as that of {quoted(far, 10)} "
            "cannot be ruled out. Being in the set says little here."
        )
    skewed = skewed_average_notices(np.array(list(outside.values()))) if outside else []
    notices = [warning(code, message) for code, message in messages.items()]
    return [*origin_notices(sample, variance or Cosine()), *notices, *skewed]


def best_set_sentence(ranking: list[Rank], alpha: float) -> str:
    """Say which forecasts cannot be told from the best. The sentence follows one that names the best."""
    best, others, confidence = ranking[0], ranking[1:], f"with {100 * (1 - alpha):g}% confidence"
    close = [rank for rank in others if rank.in_best_set]
    if not close:
        subject = f"'{others[0].forecast}'" if len(others) == 1 else "Every other forecast"
        return f"{subject} is worse, {confidence}."
    gaps = {rank.forecast: gap_text(rank.mean_loss, best.mean_loss) for rank in close}
    sentence = f"There is too little data to tell it from {named_with(gaps, 'other forecasts')}"
    if not (rest := [f"'{rank.forecast}'" for rank in others if not rank.in_best_set]):
        return f"{sentence}, {confidence}."
    worse = listed(rest) if len(rest) <= _MOST_NAMED else f"The other {len(rest)}"
    return f"{sentence}. {worse} {'is' if len(rest) == 1 else 'are'} worse, {confidence}."
