"""A page of a batch's results, with p-values adjusted across the whole batch."""

from typing import Literal

from inference import adjust_p_values
from service.api.replies import BatchJob, BatchResults, with_stored
from worker.records import BatchRecord
from worker.store import Store, StoredJob


def results_page(store: Store, batch: BatchRecord, cursor: str | None, limit: int) -> bytes:
    """The JSON of `BatchResults`. Adjusting before the end would give p-values that are too small."""
    page = store.batch_results(batch, cursor=cursor, limit=limit)
    p_values = store.headline_p_values(batch)
    family = p_values if batch.finished_at else {}
    holm, benjamini_hochberg = _adjusted(family, "holm"), _adjusted(family, "benjamini_hochberg")

    def item(job: StoredJob) -> bytes:
        job_id = job.record.id
        reply = BatchJob.of(
            job.record,
            result=None,
            p_value=p_values.get(job_id) if job.result else None,
            p_value_holm=holm.get(job_id),
            p_value_benjamini_hochberg=benjamini_hochberg.get(job_id),
        )
        return with_stored(reply, "result", job.result)

    family_size = len(family) if batch.finished_at else None
    reply = BatchResults(status=batch.status, family_size=family_size, items=[], next_cursor=page.next_cursor)
    return with_stored(reply, "items", b"[%s]" % b",".join(map(item, page.items)))


def _adjusted(p_values: dict[str, float], method: Literal["holm", "benjamini_hochberg"]) -> dict[str, float]:
    return dict(zip(p_values, adjust_p_values(list(p_values.values()), method), strict=True))
