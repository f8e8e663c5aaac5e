"""A result as data frames, as LaTeX and as a report. Each also takes the `result` object of an API reply."""

import html
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from inference import InputError, PanelResult, Result
from service.client.replies import results
from service.reports.frames import frames_of
from service.reports.latex import render_latex
from service.reports.page import render_report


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
    raise InputError("not_a_result", message)


def _in_a_notebook(result: Result) -> str:
    return report(result)._repr_html_()


# The statistics know nothing of reports, so it is this package that lets a result show itself.
PanelResult._repr_html_ = _in_a_notebook  # type: ignore[attr-defined]
