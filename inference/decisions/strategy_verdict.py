"""Each strategy beside one model for all units, and the advice that follows."""

from collections import Counter
from collections.abc import Iterator, Sequence

from inference.core.doubts import no_claim
from inference.core.multiplicity import adjust_p_values
from inference.core.notices import Notice, warning
from inference.core.output import Output
from inference.core.results import HypothesisTest
from inference.core.wording import counted, listed
from inference.decisions.gap import Gap
from inference.decisions.trial import HINDSIGHT, Replayed, StrategyName, Trial
from inference.leaderboard.sizes import interval_text, size_text, than

TITLES: dict[StrategyName, str] = {
    "single": "one model for all units",
    "per_unit": "each unit's best model",
    "per_group": "the best model of each group of units",
    "shrunk": "each unit's best model, where its lead is clear",
    "mean": "the mean of the forecasts",
    "median": "the median of the forecasts",
}
_CLEARLY_HIGHER = 1.01
_MOST_MODELS = 4


class Outcome(Output):
    """The loss on the replayed periods, beside that of `single`. A ratio below 1 is a gain."""

    mean_loss: float
    mean_ratio: float | None = None
    typical_ratio: float | None = None
    """As on a leaderboard. For the probabilities of events it is the ratio of the mean losses."""
    difference: float | None = None
    """In place of the ratios, where losses can be negative."""


class Hindsight(Outcome):
    """Each unit's best model, picked on the very periods that score it."""

    note: str = "This is no evidence: such a choice looks good even where no unit differs."


class Strategy(Outcome):
    """One way to choose among the models or to average them."""

    name: StrategyName
    ratio_low: float | None = None
    ratio_high: float | None = None
    """The ends of the interval, which covers 1 - alpha for this strategy on its own."""
    difference_low: float | None = None
    difference_high: float | None = None
    p_value: float | None = None
    adjusted_p_value: float | None = None
    """After Hochberg's adjustment for the other strategies."""
    withheld: str | None = None
    """Why that p-value, though small, is not taken as evidence on this panel."""
    beats_single: bool = False


class Comparison:
    """`tests` and `gaps` have an entry for each strategy but `single`."""

    def __init__(self, trial: Trial, replayed: Replayed) -> None:
        self.trial, self.replayed, alpha = trial, replayed, trial.sample.spec.alpha
        self.gaps = {name: self._gap(name) for name in trial.names[1:]}
        plain = [
            gap.test(name, f"{TITLES[name]} does as well as {TITLES['single']}", 0, alpha)
            for name, gap in self.gaps.items()
        ]
        adjusted = adjust_p_values([test.p_value for test in plain], "hochberg")
        self.tests: dict[StrategyName, HypothesisTest] = {}
        for (name, gap), test, p_value in zip(self.gaps.items(), plain, adjusted, strict=True):
            in_family = test.model_copy(update={"adjusted_p_value": p_value, "reject": p_value <= alpha})
            self.tests[name] = gap.judged(in_family, replayed.losses, (name, "single"), alpha)

    def shown(self, side: int) -> list[StrategyName]:
        """Those that are shown to lie under `single` (-1) or above it (1), from the lowest."""
        names = [name for name, gap in self.gaps.items() if self.tests[name].reject and side * gap.value > 0]
        return sorted(names, key=lambda name: self.gaps[name].value)

    @property
    def recommended(self) -> StrategyName:
        return next(iter(self.shown(-1)), "single")

    def strategies(self) -> list[Strategy]:
        rows = [Strategy(name="single", **self._outcome("single"))]
        for name, gap in self.gaps.items():
            ends = {key: end for key, end in gap.size(self.trial.sample.spec.alpha).items() if "_" in key}
            tested = self.tests[name].model_dump(include={"p_value", "adjusted_p_value", "withheld"})
            fields = self._outcome(name) | ends | tested
            rows.append(Strategy(name=name, beats_single=name in self.shown(-1), **fields))
        return rows

    def hindsight(self) -> Hindsight:
        return Hindsight.model_validate(self._outcome(HINDSIGHT))

    def decision_sentences(self) -> Iterator[str]:
        sample, name = self.trial.sample, self.recommended
        replayed = counted(sample.n_periods - self.trial.first, "origin" if sample.has_steps else "period")
        if name == "single":
            yield f"Use one model for all units: {self._models_text(name)}."
            yield f"Replayed over the last {replayed}, no other strategy is shown to beat that."
            return
        models = f": {self._models_text(name)}" if name in self.replayed.choices else ""
        yield f"Use {TITLES[name]} (`{name}`){models}."
        gap, alpha = self.gaps[name], sample.spec.alpha
        ends = interval_text(gap.interval(alpha), alpha, in_differences=self._in_differences)
        yield (
            f"Replayed over the last {replayed}, its {sample.metric.shown_label} was {self._how} "
            f"{than(self._size_text(gap))} that of the best model so far{f' ({ends})' if ends else ''}."
        )

    def other_sentences(self) -> Iterator[str]:
        if better := self.shown(-1)[1:]:
            yield f"{self._listed(better)} also beat{'s' if len(better) == 1 else ''} one model for all."
        if self.recommended == "single" and (hopeful := self._hopeful()):
            yield f"{self._listed([hopeful])} did better, but that could be chance."
        if worse := self.shown(1):
            yield f"{self._listed(worse)} {'is' if len(worse) == 1 else 'are'} shown to do worse than that."
        doubted = {name: test.withheld for name, test in self.tests.items() if self.gaps[name].value < 0}
        if names := [name for name, reason in doubted.items() if reason]:
            yield no_claim(f"for {self._listed(names)}", doubted[names[0]] or "")

    def hindsight_sentences(self) -> Iterator[str]:
        gap = self._gap(HINDSIGHT)
        if "per_unit" in self.gaps and gap.value < min(0, self.gaps["per_unit"].value):
            yield (
                f"Picked in hindsight, each unit's best model seems to have a loss {self._size_text(gap)}. "
                f"Picked from the past alone, its loss was {self._size_text(self.gaps['per_unit'])}."
            )

    def mean_notices(self) -> Iterator[Notice]:
        ratio = self._outcome(self.recommended).get("mean_ratio")
        if ratio is not None and ratio > _CLEARLY_HIGHER:
            message = (
                f"On average, though, the loss of `{self.recommended}` was "
                f"{size_text(ratio, in_differences=False)}, since an average gives large losses more weight."
            )
            yield warning("measures_disagree", message, about="mean")

    @property
    def _in_differences(self) -> bool:
        return self.trial.measure == "difference"

    @property
    def _how(self) -> str:
        return "typically" if self.trial.measure == "typical" else "on average"

    def _hopeful(self) -> StrategyName | None:
        """The best that lies over a standard error under `single`, unless its claim is withheld."""
        names = [name for name, test in self.tests.items() if test.statistic < -1 and not test.withheld]
        return min(names, key=lambda name: self.gaps[name].value, default=None)

    def _gap(self, name: str) -> Gap:
        return Gap.between(self.replayed.losses, (name, "single"), None, self.trial.measure)

    def _outcome(self, name: str) -> dict[str, float | None]:
        losses, metric = self.replayed.losses, self.trial.sample.metric
        total, of_single = losses.of(name).total, losses.of("single").total
        gap = self._gap(name)
        fields: dict[str, float | None] = {"mean_loss": metric.shown(total / losses.n_cells)}
        if self._in_differences:
            return fields | {"difference": gap.value}
        mean_ratio = metric.shown(total / of_single) if of_single > 0 else None
        return fields | {"typical_ratio": gap.shown(gap.value), "mean_ratio": mean_ratio}

    def _size_text(self, gap: Gap) -> str:
        return size_text(gap.shown(gap.value) or 0.0, in_differences=self._in_differences)

    def _listed(self, names: Sequence[StrategyName]) -> str:
        return listed([f"`{name}` ({self._size_text(self.gaps[name])})" for name in names])

    def _models_text(self, rule: str) -> str:
        counts = Counter(self.replayed.choices[rule]).most_common()
        if len(counts) == 1:
            return f"'{counts[0][0]}'"
        return listed([f"'{model}' for {counted(count, 'unit')}" for model, count in counts], _MOST_MODELS)
