"""The forecasts in order of their average loss."""

from collections.abc import Mapping

from inference.core.arrays import Floats
from inference.core.notices import Notice
from inference.core.output import Output
from inference.core.results import Series
from inference.core.wording import listed, number_text
from inference.forecasts.differentials import signs
from inference.forecasts.words import win_rate
from inference.scoring.cautions import sample_notices
from inference.scoring.dominance import dominance_notices
from inference.scoring.metrics import Metric
from inference.scoring.sample import Sample

_MOST_NAMED = 4


class Rank(Output):
    """One forecast's accuracy on the cells that all the ranked forecasts share."""

    forecast: str
    rank: int
    """1 for the lowest loss. Ties share a rank."""
    mean_loss: float
    relative_loss: float | None
    """`mean_loss` over the benchmark's; `null` unless that is positive."""
    win_rate: float | None = None
    """The share of the cells in which it beat the benchmark. A tie counts half."""
    set_p_value: float | None = None
    """The largest alpha at which it is still in the confidence set of best forecasts."""
    in_best_set: bool | None = None


class Losses:
    """Each forecast's average loss, over the cells in which all of them have one."""

    def __init__(self, sample: Sample, *, by_unit: bool) -> None:
        """`by_unit` tells whether the units weigh the same in an average, or the periods do."""
        self.weighs_units = by_unit
        self.sample = sample
        self.means: dict[str, float] = {}
        self.by_unit: dict[str, Floats] = {}
        self.by_period: dict[str, Floats] = {}
        self.win_rates: dict[str, float] = {}
        benchmark = sample.losses(sample.names[0])
        for name in sample.names:
            losses = sample.losses(name)
            sample.require_sound(name)
            self.by_period[name] = sample.means_of(losses, by_unit=False)
            self.by_unit[name] = sample.means_of(losses, by_unit=True)
            self.means[name] = float((self.by_unit if by_unit else self.by_period)[name].mean())
            if name != sample.names[0]:
                self.win_rates[name] = win_rate(sample.average(signs(benchmark, losses), by_unit=by_unit))

    def ranking(self) -> list[Rank]:
        """Best first. The benchmark is the first forecast given."""
        means, shown = list(self.means.values()), self.sample.metric.shown
        return [
            Rank(
                forecast=name,
                rank=1 + sum(other < mean for other in means),
                mean_loss=shown(mean),
                relative_loss=shown(mean / means[0]) if means[0] > 0 else None,
                win_rate=self.win_rates.get(name),
            )
            for name, mean in sorted(self.means.items(), key=lambda item: item[1])
        ]

    def series(self) -> Series:
        """Each unit's mean loss, by forecast."""
        unit_values = {name: own.tolist() for name, own in self.by_unit.items()}
        return Series(units=list(self.sample.units), unit_values=unit_values)

    def warnings(self) -> list[Notice]:
        return [*sample_notices(self.sample), *dominance_notices(self.sample)]


def gap_text(loss: float, reference: float) -> str:
    """Such as '12% lower', '7.5 times as high' or, for scores that can be negative, '0.3 higher'."""
    side = "higher" if loss > reference else "lower"
    if loss == reference:
        return "the same"
    if min(loss, reference) <= 0:
        return f"{number_text(abs(loss - reference))} {side}"
    ratio = loss / reference
    if ratio >= 2:
        return f"{number_text(float(f'{ratio:.2g}'))} times as high"
    percent = 100 * abs(ratio - 1)
    decimals = int(percent < 9.95 or percent >= 99.5)
    return f"under 0.1% {side}" if percent < 0.1 else f"{percent:.{decimals}f}% {side}"


def named_with(sizes: Mapping[str, str], plural: str) -> str:
    """A few forecasts by name, each with a size; more of them as a count, with the first and last size."""
    if len(sizes) <= _MOST_NAMED:
        return listed([f"'{name}' ({size})" for name, size in sizes.items()])
    first, *_, last = sizes.values()
    return f"{len(sizes)} {plural} ({first if first == last else f'from {first} to {last}'})"


def best_sentence(ranking: list[Rank], benchmark: str, metric: Metric) -> str:
    """Say which forecast has the lowest loss, and by how much."""
    own = next(rank for rank in ranking if rank.forecast == benchmark)
    best = own if own.rank == 1 else ranking[0]
    other = next(rank for rank in ranking if rank is not best) if best is own else own
    name = f"The benchmark '{benchmark}'" if best is own else f"'{best.forecast}'"
    against = f"the next, '{other.forecast}'" if best is own else f"the benchmark '{benchmark}'"
    gap = gap_text(best.mean_loss, other.mean_loss)
    lowest = f"{'joint ' * (ranking[1].rank == 1)}lowest average {metric.shown_label}"
    return (
        f"{name} has the {lowest} ({number_text(best.mean_loss)}), {gap} "
        f"{'as' if gap == 'the same' else 'than'} {against}."
    )
