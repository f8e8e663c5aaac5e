"""The bodies that callers send."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator

from inference import Analysis, Limits, ReadOptions, Table

Cell = float | int | str | bool | None
_DatasetId = Annotated[str, Field(min_length=1, max_length=100)]
_MOST_DATASETS = 500
_LABEL_NAME = r"^[^=]{1,64}$"


def _checked_and_sorted(labels: dict[str, str]) -> dict[str, str]:
    if not all(re.fullmatch(_LABEL_NAME, name) for name in labels):
        raise ValueError("a label's name must have 1 to 64 characters, and no `=`")
    return dict(sorted(labels.items()))


Labels = Annotated[
    dict[str, Annotated[str, Field(max_length=256)]],
    Field(
        max_length=16,
        description="Your own names and values, to find it by.",
        json_schema_extra={"propertyNames": {"pattern": _LABEL_NAME}},
    ),
    AfterValidator(_checked_and_sorted),
]
CallbackUrl = Annotated[
    str | None,
    Field(max_length=2000, description="Gets a signed POST at the end. The operator must allow its host."),
]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


class Data(Body):
    """A table. Give one of `dataset`, `datasets`, `columns` and `rows`."""

    dataset: str | None = Field(default=None, max_length=100)
    """The id of an uploaded dataset."""
    datasets: list[_DatasetId] | None = Field(default=None, min_length=1, max_length=_MOST_DATASETS)
    """Several with the same columns, read as one table."""
    renew: bool = False
    """With `dataset` or `datasets`: keep them as long as if they had been uploaded now."""
    columns: dict[str, Annotated[list[Cell], Field(fail_fast=True)]] | None = None
    """The values of each column. Much faster than `rows`."""
    rows: Annotated[list[dict[str, Cell]], Field(fail_fast=True)] | None = None
    """An object for each row."""
    decimal: Literal[".", ","] | None = None
    """With `columns` or `rows`: the decimal mark of numbers written as text."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """With `columns` or `rows`: the order of day, month and year in dates such as 01/02/2019."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(form is not None for form in (self.dataset, self.datasets, self.columns, self.rows)) != 1:
            raise ValueError("give exactly one of `dataset`, `datasets`, `columns` and `rows`")
        if len(set(self.dataset_ids)) < len(self.dataset_ids):
            raise ValueError("`datasets` names one twice; remove it")
        if any("," in dataset_id for dataset_id in self.dataset_ids):
            raise ValueError("no id has a comma; give several as a list in `datasets`")
        if self.renew and not self.dataset_ids:
            raise ValueError("`renew` is for uploaded datasets; leave it out")
        if self.dataset_ids and (self.decimal or self.date_order):
            raise ValueError("a dataset takes `decimal` and `date_order` when it is uploaded, not here")
        return self

    @property
    def dataset_ids(self) -> list[str]:
        return self.datasets or ([] if self.dataset is None else [self.dataset])

    def inline_table(self, limits: Limits) -> Table:
        options = ReadOptions(decimal=self.decimal, date_order=self.date_order)
        if self.columns is not None:
            return Table.from_columns(self.columns, options, limits=limits)
        return Table.from_rows(self.rows or [], options, limits=limits)


class JobRequest(Body):
    """One analysis of one table."""

    data: Data
    actuals: Data | None = None
    """A second table with the outcomes, to be joined to the forecasts in `data`."""
    analysis: Analysis
    labels: Labels = Field(default_factory=dict)
    callback_url: CallbackUrl = None


class BatchEntry(Body):
    """One job of a batch."""

    analysis: Analysis
    data: Data | None = None
    """By default, the batch's."""
    actuals: Data | None = None
    """By default the batch's, if the analysis has an `actual`."""
    labels: Labels = Field(default_factory=dict)

    @model_validator(mode="after")
    def _counted(self, info: ValidationInfo) -> Self:
        """Lets the parser give up on a batch at the first job too many."""
        if info.context:
            info.context["count_job"]()
        return self


class BatchRequest(Body):
    """Many jobs, accepted all or none. Each job has the batch's labels as well as its own."""

    data: Data | None = None
    """For the jobs that have none of their own."""
    actuals: Data | None = None
    """Likewise."""
    jobs: list[BatchEntry] = Field(min_length=1, fail_fast=True)
    labels: Labels = Field(default_factory=dict)
    callback_url: CallbackUrl = None

    @model_validator(mode="after")
    def _all_have_data(self) -> Self:
        lacking = [position for position, job in enumerate(self.jobs) if job.data is None]
        if self.data is None and lacking:
            raise ValueError(f"jobs[{lacking[0]}] has no `data`; give it some, or give the batch `data`")
        return self
