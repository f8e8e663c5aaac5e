"""Uploading, listing, describing and deleting datasets."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import ValidationError

from inference import ReadOptions, read_table, suggest_analysis
from inference.suggestions import Wishes, drafted_analysis
from inference.tables.files.reading import is_packed
from service.api import request_examples
from service.api.bodies import ByteLimit, multipart_body, raw_body
from service.api.helpers import OverBudgetError, Workspace
from service.api.parsing import validated_body
from service.api.problems import ProblemError, documented, validation_problem
from service.api.replies import Dataset, DatasetPage, SuggestedAnalysis
from service.api.routes.dependencies import BackendDep, DatasetPaging, OwnStore, StoreInTurn
from worker.records import DatasetRecord, new_id
from worker.tables import PackedTable

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], responses=documented(401, 403, 422, 503))

_FILE = {"type": "string", "format": "binary"}
_UPLOAD = {
    "required": True,
    "content": {
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
        },
        "application/octet-stream": {"schema": _FILE, "example": request_examples.CSV},
    },
}
_SEND_LESS = "Leave out unused columns, or send Parquet."
_WISHES = {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/Wishes"}}}}


@router.post("", status_code=201, responses=documented(400, 413), openapi_extra={"requestBody": _UPLOAD})
async def upload_dataset(
    request: Request,
    response: Response,
    options: Annotated[ReadOptions, Query()],
    store: OwnStore,
    backend: BackendDep,
) -> Dataset:
    """Store a CSV, TSV, spreadsheet, Parquet, Arrow or Stata file, or a zip of them, for any number of jobs.

    The format is recognised from the bytes. Read `notes` in the reply to see how it was understood.
    """
    limit = ByteLimit("max_upload_bytes", backend.settings.limits.max_upload_bytes, _SEND_LESS)
    is_form = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    async with (multipart_body if is_form else raw_body)(request, limit) as body:
        options = _with_form_fields(options, body.form_fields)

        def read_and_store() -> DatasetRecord:
            try:
                packed = backend.readers.run(_read_upload, body.read(), options)
            except OverBudgetError as error:
                raise error.problem("body_too_large", "Reading this file", _SEND_LESS) from None
            with backend.tables.staging({new_id("dataset"): packed}) as (staged,):
                return store.add_dataset(staged)

        turns = backend.turns.bodies(is_large=body.is_large or is_packed(body.read()))
        record = await turns.run(store.account, read_and_store)
    response.headers["Location"] = f"{backend.settings.root_path}{router.prefix}/{record.id}"
    return Dataset.of(record)


@router.get("")
def list_datasets(paging: Annotated[DatasetPaging, Query()], store: StoreInTurn) -> DatasetPage:
    """List your uploaded datasets, newest first."""
    page = store.page("dataset", cursor=paging.cursor, limit=paging.limit)
    return DatasetPage(items=[Dataset.of(dataset) for dataset in page.items], next_cursor=page.next_cursor)


@router.get("/{dataset_id}", responses=documented(404))
def get_dataset(dataset_id: str, store: StoreInTurn) -> Dataset:
    """Describe a dataset."""
    return Dataset.of(store.dataset(dataset_id))


@router.post(
    "/{dataset_id}/suggestion", responses=documented(400, 404, 413), openapi_extra={"requestBody": _WISHES}
)
async def suggest_for_dataset(
    dataset_id: str, request: Request, store: OwnStore, backend: BackendDep
) -> SuggestedAnalysis:
    """Suggest an analysis of this type, for these rows and this benchmark. Nothing is stored."""
    advice = "Send only `type`, `benchmark` and a short `where`."
    async with raw_body(
        request, ByteLimit("max_json_bytes", backend.settings.max_json_bytes, advice)
    ) as body:
        if body.is_large:
            raise ProblemError(413, "body_too_large", f"The body is too large for a suggestion. {advice}")
        wishes = validated_body(Wishes, body.read() or b"{}")

    def suggest() -> SuggestedAnalysis:
        table = store.dataset(dataset_id).id
        try:
            return backend.checkers.run(_suggestion, table, wishes, table=table)
        except OverBudgetError as error:
            raise error.problem(
                "table_too_large", "This suggestion", "Write the analysis yourself."
            ) from None

    return await backend.turns.checks.run(store.account, suggest)


@router.delete("/{dataset_id}", status_code=204, responses=documented(404))
def delete_dataset(dataset_id: str, store: StoreInTurn) -> None:
    """Delete a dataset. Jobs already accepted on it still run, and the data goes when the last has ended."""
    store.remove("dataset", dataset_id)


def _read_upload(workspace: Workspace, data: bytes, options: ReadOptions) -> PackedTable:
    table = read_table(data, options, limits=workspace.settings.limits)
    return PackedTable.of(table, suggest_analysis(table))


def _suggestion(workspace: Workspace, dataset_id: str, wishes: Wishes) -> SuggestedAnalysis:
    table = workspace.tables.load(dataset_id)
    if found := suggest_analysis(table, **wishes.model_dump(exclude_unset=True)):
        return SuggestedAnalysis(analysis=found.analysis, notes=found.notes)
    return SuggestedAnalysis(analysis=None, notes=drafted_analysis(table, wishes))


def _with_form_fields(options: ReadOptions, fields: dict[str, str]) -> ReadOptions:
    """Options sent in the form count like those in the query. Ignoring them could misread the file."""
    try:
        return ReadOptions.model_validate(fields | options.model_dump(exclude_none=True))
    except ValidationError as error:
        raise validation_problem(error, ReadOptions) from None
