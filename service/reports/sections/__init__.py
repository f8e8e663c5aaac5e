"""What the report of each analysis shows: a module named after its type, which defines `LAYOUT`."""

from importlib import import_module
from typing import Any

from inference import Result
from service.reports.layout import Layout


def layout_of(result: Result) -> Layout[Any]:
    layout: Layout[Any] = import_module(f"{__name__}.{result.type}").LAYOUT
    return layout
