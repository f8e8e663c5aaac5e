"""A board and its rows."""

from typing import Literal

from inference.core.findings import Finding
from inference.core.notices import Notice
from inference.core.output import Output
from inference.core.results import Coverage, PanelFacts, ReliabilityBin


class Standing(Output):
    """One forecast's row. A ratio below 1 favours it. What could not be worked out is `null`."""

    forecast: str
    count: int
    """How many of its forecasts have an outcome."""
    rank: int | None = None
    """Its place by typical ratio; `null` if it could not be compared, and `note` says why."""
    best_rank: int | None = None
    worst_rank: int | None = None
    """The places that it could hold, given the forecasts that it is shown to beat or to lose to."""
    typical_ratio: float | None = None
    """Its loss over the benchmark's in a typical period, with the units on an equal footing.

    For the probabilities of events it is the ratio of the mean losses.
    """
    ratio_low: float | None = None
    ratio_high: float | None = None
    """The ends of the interval, which covers 1 - alpha for this forecast on its own."""
    p_value: float | None = None
    """For a typical ratio of 1."""
    adjusted_p_value: float | None = None
    """After Hochberg's adjustment for the board's other rivals."""
    withheld: str | None = None
    """Why that p-value, though small, is not taken as evidence on this panel."""
    mean_ratio: float | None = None
    """The ratio of the plain mean losses on the same cells."""
    mean_p_value: float | None = None
    """`epa`'s test of equal expected loss on those cells, not adjusted."""
    n_cells: int | None = None
    """How many cells it shares with the benchmark."""
    variance: Literal["cosine", "across_units"] | None = None
    """How it was tested against the benchmark: over time, or across the units."""
    difference: float | None = None
    """Where losses can be negative, in place of the typical ratio: its loss less the benchmark's."""
    difference_low: float | None = None
    difference_high: float | None = None
    ratio_to_leader: float | None = None
    """Its typical ratio to the first row's forecast, on the cells that those two share."""
    leader_p_value: float | None = None
    """For that pair, adjusted as for the ranges of ranks."""
    relative_skill: float | None = None
    """The geometric mean of its ratios of mean loss to all the forecasts, over the benchmark's."""
    metrics: dict[str, float | None]
    """`loss`, and those asked for: plain means over all of its own forecasts."""
    note: str | None = None

    def is_shown_to_differ(self, alpha: float) -> bool:
        """From the benchmark."""
        return self.adjusted_p_value is not None and self.adjusted_p_value <= alpha and not self.withheld


class Board(Output):
    """The standings on some of the table's rows. Its tests are adjusted together, and with no others."""

    name: str
    """`all`, or the values of `by` joined by ` | `."""
    by: dict[str, str]
    """Each column of `by`, with its value here."""
    benchmark: str
    horizon: int
    panel: PanelFacts
    """The cells that any forecast has."""
    findings: list[Finding]
    warnings: list[Notice]
    rows: list[Standing]
    """Best first, and the unranked last."""
    coverage: list[Coverage] | None = None
    """For forecasts with intervals, each over all of its own forecasts."""
    reliability: list[ReliabilityBin] | None = None
    """For probabilities, likewise."""
