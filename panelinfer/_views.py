"""A result as data frames, as LaTeX and as a report. Each also takes the `result` object of an API reply."""

import html
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from inference import GroupRegressionResult, InputError, PanelResult, Result
from service.client.replies import results
from service.reports.frames import frames_of
from service.reports.latex import latex_table, render_latex
from service.reports.page import html_table, render_report
from service.reports.regression_table import regression_grid


@dataclass(frozen=True, repr=False)
class Report:
    """One HTML page, with no scripts and nothing to fetch. A notebook shows it."""

    html: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to a file, replacing any that is there."""
        try:
            Path(path).expanduser().write_text(self.html, encoding="utf-8")
        except OSError as error:
            message = f"Cannot write {str(path)!r}: {error.strerror}. Name a file in a folder that exists."
            raise InputError("unwritable_path", message) from None

    def __repr__(self) -> str:
        return f"<Report of {len(self.html):,} characters; save(path) writes it>"

    def _repr_html_(self) -> str:
        """A frame keeps the page's styles out of the notebook."""
        style = "width: 100%; height: 48rem; border: 0; background: white"
        return f'<iframe sandbox title="Report" style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


@dataclass(frozen=True, repr=False)
class RegressionTable:
    """One table in two forms. `latex` needs booktabs and graphicx. A notebook shows `html`."""

    latex: str
    html: str

    def __repr__(self) -> str:
        return "<RegressionTable; latex and html hold its text>"

    def _repr_html_(self) -> str:
        return self.html


def regression_table(
    results: Sequence[Result | Mapping[str, Any]] | Mapping[str, Result | Mapping[str, Any]],
    *,
    caption: str = "Regressions with group coefficients",
) -> RegressionTable:
    """Results of `group_regression` side by side: a list, or a dict whose keys head the columns."""
    if not isinstance(results, Mapping | list | tuple) or not results:
        raise InputError("not_a_result", "Give a list of results, or a dict of them by name.")
    named = (
        results
        if isinstance(results, Mapping)
        else {f"({place})": item for place, item in enumerate(results, 1)}
    )
    checked = {str(name): _checked(item) for name, item in named.items()}
    fits = [result for result in checked.values() if isinstance(result, GroupRegressionResult)]
    if len(fits) < len(checked):
        raise InputError(
            "not_a_result", "This table is for results of `group_regression`. For others, use `latex`."
        )
    grid = regression_grid(fits, list(checked))
    warnings = [f"{name}: {notice.message}" for name, result in checked.items() for notice in result.warnings]
    return RegressionTable(latex_table(grid, caption, warnings), html_table(grid, caption))


def frames(result: Result | Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Tidy data frames: `tests` and `warnings`, and whichever of `ranking`, `groups` and so on it has."""
    return frames_of(_checked(result))


def latex(result: Result | Mapping[str, Any]) -> str:
    """The main table, with names escaped, for a document that loads booktabs and graphicx."""
    return render_latex(_checked(result))


def report(result: Result | Mapping[str, Any]) -> Report:
    """The verdict, tables, plots, warnings and settings."""
    return Report(render_report(_checked(result), job_id="", labels={}, finished_at=None))


def _checked(result: object) -> Result:
    with suppress(ValidationError):
        return results().validate_python(result)
    message = (
        f"This {type(result).__name__} is not a result. Give what `run` or `Client.wait` returned, or the "
        "`result` of a job."
    )
    if isinstance(result, list | tuple):
        message += " To set several regressions side by side, use `regression_table`."
    raise InputError("not_a_result", message)


def _in_a_notebook(result: Result) -> str:
    return report(result)._repr_html_()


# The statistics know nothing of reports, so it is this package that lets a result show itself.
PanelResult._repr_html_ = _in_a_notebook  # type: ignore[attr-defined]
