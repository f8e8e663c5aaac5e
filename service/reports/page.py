"""The report as one HTML page, with no scripts and nothing to fetch."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache

import jinja2

from inference import Result
from service.reports import tables
from service.reports.blocks import Grid, Terms
from service.reports.safe_text import as_plain_text, for_a_page
from service.reports.scorecard import TOPIC_TITLES, is_a_finding, withholds_verdict
from service.reports.sections import layout_of
from service.reports.wording import (
    counted,
    json_for_scores,
    listed,
    p_equals,
    percent,
)

_MOST_DROPPED = 100
# The topics above the opening plot.
_VERDICT = ("best", "decision", "guards", "others", "tied", "benchmark", "mean", "beware")
_REASONS = {
    "where": "by the filter",
    "other_models": "of other models",
    "other_quantiles": "of other quantiles",
    "no_value": "without a forecast",
    "no_actual": "without an actual",
    "periods": "of other periods",
    "missing": "for missing values",
}


def render_report(
    result: Result, *, job_id: str, labels: Mapping[str, str], finished_at: datetime | None
) -> str:
    """The page for a result. Threads may call this at the same time."""
    layout, headline = layout_of(result), result.tests[0]
    has_headline = layout.has_headline and not withholds_verdict(json_for_scores(result))
    findings = getattr(result, "findings", [])
    return (
        _environment()
        .get_template("report.html")
        .render(
            title=layout.title_of(result),
            subject=layout.subject(result),
            extent=_extent(result),
            labels=labels,
            result=result,
            headline=headline if has_headline else None,
            headline_p=p_equals(
                headline.p_value if headline.adjusted_p_value is None else headline.adjusted_p_value
            ),
            verdict=[(TOPIC_TITLES[item.topic], item.text) for item in findings if item.topic in _VERDICT],
            opening=layout.opening(result),
            details=[
                (TOPIC_TITLES[item.topic], item.text) for item in findings if item.topic not in _VERDICT
            ],
            warnings=[
                notice.message for notice in result.warnings if not is_a_finding(notice.code, findings)
            ],
            decision=f"{tables.decision(headline).text} at {percent(result.settings.alpha)}",
            sections=[section for section in layout.sections(result) if any(section.blocks)],
            record=_record(result, job_id, finished_at),
            settings=_settings(result),
        )
    )


def html_table(grid: Grid, caption: str) -> str:
    """One table with its own styles, to paste into a page."""
    return _environment().get_template("table.html").render(block=grid, caption=caption)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("service.reports", "templates"),
        autoescape=True,
        finalize=for_a_page,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["plain"] = as_plain_text
    return environment


def _extent(result: Result) -> str:
    panel = result.panel
    parts = [counted(panel.n_units, "unit")]
    if result.settings.time or panel.n_steps:
        periods = counted(panel.n_periods, "origin" if panel.n_steps else "period")
        parts.append(f"{periods}, {panel.first_period} to {panel.last_period}")
    if panel.n_steps:
        parts.append(counted(panel.n_steps, "step"))
    return " · ".join(parts)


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
