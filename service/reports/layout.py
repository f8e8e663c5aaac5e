"""The shape of an analysis's report, and the parts that several analyses share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from inference import Result
from inference.scoring.metrics import metric_of
from inference.shaping.specs import Transform
from service.reports import horizons, plots, tables
from service.reports.blocks import Grid, Plot, Section
from service.reports.wording import all_forecasts, counted, forecast_names, listed, on_wins

_R = TypeVar("_R", bound=Result)


@dataclass(frozen=True, kw_only=True)
class Layout(Generic[_R]):
    """How to report one kind of result.

    Attributes:
        subject: What was analysed, for the line below the title.
        opening: A plot to stand right below the verdict.
        sections: In order. Those with nothing to show are left out.
        main_table: The one that a paper would print. Without one it is the tests.
        has_headline: Whether the first test is the verdict.
    """

    title: str
    subject: Callable[[_R], str]
    sections: Callable[[_R], Iterable[Section]]
    opening: Callable[[_R], Plot | None] = lambda _result: None
    main_table: Callable[[_R], Grid | None] = lambda _result: None
    has_headline: bool = True

    def title_of(self, result: _R) -> str:
        """With the target, where the result names one."""
        target = getattr(result, "target", None)
        return f"{self.title}: {target}" if target else self.title


def tests_section(result: Result) -> Section:
    alpha = result.settings.alpha
    blocks = [
        tables.tests(result.tests, alpha),
        tables.tested_estimates(result),
        plots.truncation_sets(result),
    ]
    return Section("Tests", blocks)


def estimates_section(result: Result) -> Section:
    blocks = [
        tables.groups(result),
        plots.group_estimates(result),
        plots.unit_values(result),
        plots.cumulative_differential(result),
        plots.time_paths(result),
    ]
    known = getattr(result.settings, "clusters", None)
    return Section("Known clusters" if known else "Groups" if result.groups else "The difference", blocks)


def members_section(result: Result) -> Section:
    return Section("Members", [tables.members(result)])


def comparison_sections(result: Result) -> list[Section]:
    return [
        estimates_section(result),
        tests_section(result),
        *horizons.sections(result),
        members_section(result),
    ]


def two_forecasts(result: Result) -> str:
    if column := getattr(result.settings, "differential", None):
        return f"The loss differential {column}"
    return (
        " against ".join(forecast_names(result))
        + _by_loss(result)
        + _transformed(result)
        + ", counting wins" * on_wins(result)
    )


def many_forecasts(result: Result) -> str:
    benchmark, *rivals = all_forecasts(result)
    named = listed(rivals, 5) if len(rivals) <= 5 else counted(len(rivals), "rival")
    return f"{named} against {benchmark}{_by_loss(result)}{_transformed(result)}"


def _transformed(result: Result) -> str:
    """What was scored in place of the table's own values, if anything."""
    if not (transform := getattr(result.settings, "transform", None)):
        return ""
    if isinstance(transform, str):
        transform = Transform(function=transform)
    what = f"growth in percent over {counted(transform.growth, 'period')}" if transform.growth else "logs"
    picked = [
        value for values in (transform.where or {}).values() if isinstance(values, list) for value in values
    ]
    whose = f" for {listed(list(map(str, picked)), 5) or 'some series'}" if transform.where else ""
    return f", on {what}{whose}"


def _by_loss(result: Result) -> str:
    loss = result.settings.model_dump(include={"loss"})["loss"]
    name = loss["kind"] if isinstance(loss, dict) else loss
    if name in ("mae", "mse", "rmse", "mape", "smape", "mase", "rmsse"):
        return f", by {name.upper()}"
    if name in ("wis", "crps", "brier", "log", "rps"):
        return f", by {metric_of(name).label}"
    return f", by {name.replace('_', ' ')} loss" if name else ""
