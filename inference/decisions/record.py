"""Each model's record in each unit, on some periods."""

from dataclasses import dataclass

import numpy as np

from inference.core.arrays import Floats, centred_rows, mean_observed

LEAST_PERIODS = 4
"""Of a record, before a model is chosen by it."""


@dataclass
class Record:
    """Arrays of shape (M, N). A model is held against the mean of all that made the same forecasts.

    So one that skips the hard periods gains nothing by it. A forecast that only one model made says nothing.

    Attributes:
        losses: The sum of its own, where each period counts once.
        peers: The same sum of the mean loss over the models.
        counts: How many periods those are.
    """

    losses: Floats
    peers: Floats
    counts: Floats

    @classmethod
    def empty(cls, n_models: int, n_units: int) -> "Record":
        return cls(*np.zeros((3, n_models, n_units)))

    def add(self, losses: Floats) -> None:
        """Add one period's losses, of shape (M, S, N) with NaN for a gap."""
        if (is_there := ~np.isnan(losses)).all():
            by_model = losses.mean(axis=1)
            self.losses += by_model
            self.peers += by_model.mean(axis=0)
            self.counts += 1
            return
        n_there, losses = is_there.sum(axis=0), np.where(is_there, losses, 0)
        counts = is_there & (n_there > 1)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        self.losses += (shares * losses).sum(axis=1)
        self.peers += (shares * (losses.sum(axis=0) / np.maximum(n_there, 1))).sum(axis=1)
        self.counts += counts.any(axis=1)

    def without(self, part: "Record") -> "Record":
        return Record(self.losses - part.losses, self.peers - part.peers, self.counts - part.counts)

    def scores(self, *, in_differences: bool, least: int = LEAST_PERIODS) -> Floats:
        """Its loss over its peers' less 1, or their difference. NaN where its record is too short.

        A record is long enough with `least` periods, or if the unit has no longer one.
        """
        divisors = self.counts if in_differences else self.peers
        scores = np.divide(
            self.losses - self.peers, divisors, out=np.zeros(divisors.shape), where=divisors > 0
        )
        scores[self.counts < np.clip(self.counts.max(axis=0), 1, least)] = np.nan
        return scores


def overall_scores(scores: Floats) -> Floats:
    """Each model's mean over the units, shape (M, 1). One without any record comes after all the others."""
    means = mean_observed(scores, axis=1)
    last = np.nan_to_num(means).max() + np.nan_to_num(np.abs(scores)).max() + 1
    return np.where(np.isnan(means), last, means)[:, None]


def deviations(scores: Floats) -> Floats:
    """How each unit's scores differ from the overall ones; 0 where it has none."""
    return centred_rows(scores)[1]
