"""The decision on a challenger, and its reasons in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from inference.core.doubts import no_claim
from inference.core.notices import Notice, warning
from inference.core.results import HypothesisTest
from inference.core.wording import counted, quoted
from inference.decisions.gap import Gap
from inference.decisions.watching import Guard, Watch
from inference.forecasts.ranking import named_with
from inference.leaderboard.sizes import interval_text, size_text, than
from inference.scoring.overlap import origins_needed
from inference.variance.specs import AcrossUnits

Decision = Literal["promote", "keep", "undecided"]

_CLEARLY = 1.01  # a mean ratio this far beyond the margin is worth a warning


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """`mean_ratio` is that of the plain mean losses, if they have one."""

    watch: Watch
    gap: Gap
    test: HypothesisTest
    guards: Sequence[Guard]
    mean_ratio: float | None

    @property
    def is_tested(self) -> bool:
        return self.watch.can_test(self.watch.shared)

    @property
    def is_under(self) -> bool:
        """Whether the estimate lies on the challenger's side of the margin."""
        return self.gap.value < self.watch.bar

    @property
    def decision(self) -> Decision:
        if not self.test.reject:
            return "undecided"
        if not self.is_under:
            return "keep"
        return "undecided" if any(guard.blocks for guard in self.guards) else "promote"

    @property
    def more_periods(self) -> int | None:
        sample = self.watch.sample
        if self.test.reject or self.test.withheld or sample.has_one_outcome:
            return None
        if self.is_tested:
            return self.gap.periods_to_decide(self.watch.bar, sample.spec.alpha)
        if isinstance(self.watch.variance, AcrossUnits):
            return None
        return origins_needed(sample.likely_overlap) - int(self.watch.shared.periods.sum())

    def decision_sentences(self) -> Iterator[str]:
        challenger, champion = self.watch.names
        yield {
            "promote": f"Promote '{challenger}'.",
            "keep": f"Keep '{champion}'.",
            "undecided": "Undecided.",
        }[self.decision]
        yield self._size_sentence()
        if not self.is_tested:
            yield self._too_little_sentence()
        elif self.test.withheld:
            yield no_claim(f"that it is {self._bar_text(self.is_under)}", self.test.withheld)
        elif self.test.reject:
            yield f"So it is shown to be {self._bar_text(self.is_under)}."
        else:
            yield self._open_sentence()
            yield from self._waiting_sentences()

    def guard_sentences(self) -> Iterator[str]:
        in_differences = self.watch.measure == "difference"
        sizes = {
            guard.cluster: size
            for guard in self.guards
            if (size := guard.difference if in_differences else guard.ratio) is not None and not guard.note
        }
        above = sorted(
            (name for name in sizes if sizes[name] > self._shown_bar), key=lambda name: -sizes[name]
        )
        texts = {name: size_text(sizes[name], in_differences=in_differences) for name in above}
        blocking = {guard.cluster for guard in self.guards if guard.blocks}
        if blocking:
            named = named_with({name: texts[name] for name in above if name in blocking}, "clusters")
            yield f"It is shown to be {self._bar_text(False)} in {named}, which rules a promotion out."
        elif sizes:
            clusters = counted(len(sizes), "cluster")
            yield f"It is not shown to be {self._bar_text(False)} in any of the {clusters}."
            if above and self.decision == "promote":
                yield f"But it may be in {named_with(texts, 'clusters')}."
        if self.is_tested and (untested := [guard.cluster for guard in self.guards if guard.note]):
            yield f"There is too little data for {quoted(untested)} to guard the decision."

    def mean_notices(self) -> Iterator[Notice]:
        """The typical ratio can favour a forecast that now and then fails badly."""
        if self.watch.measure != "typical" or self.mean_ratio is None or self.decision == "undecided":
            return
        bar, ratio = self._shown_bar, self.mean_ratio
        if ratio > _CLEARLY * bar if self.is_under else ratio < bar / _CLEARLY:
            message = (
                f"On average, though, its loss is {size_text(ratio, in_differences=False)}, since an average "
                'gives large losses more weight. If those matter most to you, set `measure` to "mean".'
            )
            yield warning("measures_disagree", message, about="mean")

    @property
    def _shown_bar(self) -> float:
        return 0.0 if self.watch.measure == "difference" else 1 + self.watch.margin

    def _size_sentence(self) -> str:
        challenger, champion = self.watch.names
        sample, in_differences = self.watch.sample, self.watch.measure == "difference"
        size = than(size_text(self.gap.shown(self.gap.value) or 0.0, in_differences=in_differences))
        how = "typically" if self.watch.measure == "typical" else "on average"
        ends = ""
        if self.is_tested and self.gap.error:
            ends = interval_text(
                self.gap.interval(sample.spec.alpha), sample.spec.alpha, in_differences=in_differences
            )
            if ends and self.watch.is_repeated:
                ends = ends.replace("interval:", "interval, however often you look:")
        return (
            f"The {sample.metric.shown_label} of '{challenger}' is {how} {size} that of '{champion}'"
            f"{f' ({ends})' if ends else ''}."
        )

    def _bar_text(self, is_under: bool) -> str:
        """What the challenger is on one side of the margin, such as 'less than 2% worse'."""
        margin = self.watch.margin
        if not margin:
            return "better" if is_under else "worse"
        amount = "less" if is_under == (margin > 0) else "more"
        return f"{amount} than {100 * abs(margin):.3g}% {'worse' if margin > 0 else 'better'}"

    def _open_sentence(self) -> str:
        if (
            self.gap.is_repeated
            and self.gap.error
            and self.gap.interval(self.watch.sample.spec.alpha).high is None
        ):
            return (
                "So far the periods hold too little separate evidence for any interval that allows repeated "
                'looks. If this is your only look, set `looks` to "once".'
            )
        return f"It is not shown to be {self._bar_text(True)}, nor the opposite."

    def _too_little_sentence(self) -> str:
        sample = self.watch.sample
        if isinstance(self.watch.variance, AcrossUnits):
            return "The test across units needs at least 2 units with some weight."
        noun = "origin" if sample.has_steps else "period"
        needed = origins_needed(sample.likely_overlap)
        cause = f"A decision needs at least {counted(needed, noun)}, and the table has {sample.n_periods:,}."
        if sample.has_one_outcome:
            cause = "Each unit has one outcome, so there is nothing to watch over time."
        if sample.n_units == 1:
            return cause
        return (
            f'{cause} If no shock hits the units together, set `variance` to "across_units" and `looks` to '
            '"once".'
        )

    def _waiting_sentences(self) -> Iterator[str]:
        noun = "origin" if self.watch.sample.has_steps else "period"
        if (more := self.more_periods) is not None:
            action = "promote it" if self.is_under else f"keep '{self.watch.names[1]}'"
            yield f"At this gap, about {counted(more, f'more {noun}')} would decide to {action}."
        elif not self.gap.is_across_units:
            yield f"It lies so near the margin that more {noun}s are unlikely to decide."
