"""The report as one HTML page, with no scripts and nothing to fetch."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from typing import Any

import jinja2

from inference import Result
from service.reports import review, tables
from service.reports.blocks import Terms
from service.reports.scorecard import withholds_verdict
from service.reports.sections import sections_of
from service.reports.wording import (
    counted,
    forecast_names,
    json_for_scores,
    listed,
    on_wins,
    p_equals,
    percent,
)

_MOST_DROPPED = 100
_REASONS = {
    "where": "by the filter",
    "other_models": "of other models",
    "other_quantiles": "of other quantiles",
    "no_value": "without a forecast",
    "no_actual": "without an actual",
    "periods": "of other periods",
    "missing": "for missing values",
}
_TITLES = {
    "epa": "Forecast comparison",
    "epa_unknown_clusters": "Forecast comparison in groups found from the data",
    "epa_units": "Forecast comparison, unit by unit",
    "epa_diagnostics": "Dependence in the loss differentials",
    "forecast_evaluation": "Forecast evaluation",
    "model_confidence_set": "The set of best forecasts",
    "forecast_efficiency": "Forecast bias and efficiency",
    "epa_stability": "Forecast comparison over time",
    "heterogeneity": "Test for heterogeneity",
    "group_regression": "Regression with group coefficients",
}


def render_report(
    result: Result, *, job_id: str, labels: Mapping[str, str], finished_at: datetime | None
) -> str:
    """The page for a result. Threads may call this at the same time."""
    panel, headline = result.panel, result.tests[0]
    has_headline = result.type not in ("forecast_evaluation", "epa_diagnostics") and not withholds_verdict(
        json_for_scores(result)
    )
    return _template().render(
        title=_TITLES.get(result.type, result.type),
        subject=_subject(result),
        extent=(
            f"{counted(panel.n_units, 'unit')} · "
            f"{counted(panel.n_periods, 'origin' if panel.n_steps else 'period')}, {panel.first_period} to "
            f"{panel.last_period}" + (f" · {counted(panel.n_steps, 'step')}" if panel.n_steps else "")
        ),
        labels=labels,
        result=result,
        headline=headline if has_headline else None,
        headline_p=p_equals(
            headline.p_value if headline.adjusted_p_value is None else headline.adjusted_p_value
        ),
        findings=review.findings(result),
        warnings=[notice.message for notice in result.warnings if not notice.about],
        decision=f"{tables.decision(headline.reject).text} at {percent(result.settings.alpha)}",
        sections=sections_of(result),
        record=_record(result, job_id, finished_at),
        settings=_settings(result),
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("service.reports", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template("report.html")


def _subject(result: Result) -> str:
    settings = result.settings.model_dump()
    if result.type == "forecast_efficiency":
        return " beside ".join(settings["forecasts"] or settings["errors"])
    if result.type in ("forecast_evaluation", "model_confidence_set"):
        benchmark, *rivals = settings["forecasts"] or settings["errors"] or settings["losses"]
        return (
            f"{listed(rivals, 5) if len(rivals) <= 5 else counted(len(rivals), 'rival')} against "
            f"{benchmark}{_loss(settings)}"
        )
    if settings.get("y"):
        return f"{settings['y']} on {listed(settings['x'] or ['its own past'], 6)}"
    if result.type.startswith("epa"):
        column, pair = settings["differential"], " against ".join(forecast_names(result))
        return (
            f"The loss differential {column}"
            if column
            else pair + _loss(settings) + ", counting wins" * on_wins(result)
        )
    return listed(settings.get("variables") or [], 6)


def _loss(settings: dict[str, Any]) -> str:
    loss = settings["loss"]
    name = loss["kind"] if isinstance(loss, dict) else loss
    if name == "wis":
        return ", by weighted interval score"
    return f", by {name.replace('_', ' ')} loss" if name else ""


def _record(result: Result, job_id: str, finished_at: datetime | None) -> Terms:
    panel = result.panel
    left_out = [f"{count:,} {_REASONS.get(reason, reason)}" for reason, count in panel.rows_left_out.items()]
    pairs = {
        "Rows used": "" if panel.rows_used is None else f"{panel.rows_used:,}",
        "Rows left out": "; ".join(left_out),
        "Missing cells": f"{panel.missing_cells:,}",
        "Units dropped": listed(panel.dropped_units, _MOST_DROPPED),
        "Periods dropped": listed(panel.dropped_periods, _MOST_DROPPED),
        "Data hash": result.provenance.data_hash,
        "Job": job_id,
        "Finished": f"{finished_at.astimezone(UTC):%Y-%m-%d %H:%M} UTC" if finished_at else "",
        "Software": f"panelinfer {result.provenance.version}",
    }
    return Terms([(name, text) for name, text in pairs.items() if text])


def _settings(result: Result) -> str:
    """JSON that can be submitted again, with one line for each field."""
    fields = result.settings.model_dump(mode="json")
    fields = {"type": result.type} | {name: value for name, value in fields.items() if value is not None}
    lines = (f'  "{name}": {json.dumps(value, ensure_ascii=False)}' for name, value in fields.items())
    return "{\n" + ",\n".join(lines) + "\n}"
