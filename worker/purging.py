"""Deleting all that an account has, or all that is old."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from worker.records import Kind
from worker.store import NotFoundError, Store


def purge_store(store: Store, before: datetime | None) -> Counter[Kind]:
    """With `before`, only what ended or was uploaded earlier. A batch's jobs go with it, uncounted."""
    removed: Counter[Kind] = Counter()
    kind: Kind
    for kind in ("batch", "job", "dataset"):
        for record in _records(store, kind):
            since = record.created_at if kind == "dataset" else record.finished_at
            if before is None or (since and since < before and not getattr(record, "batch_id", None)):
                with suppress(NotFoundError):
                    store.remove(kind, record.id)
                    removed[kind] += 1
    return removed


def _records(store: Store, kind: Kind) -> Iterator[Any]:
    cursor = None
    while True:
        page = store.page(kind, cursor=cursor, limit=200)
        yield from page.items
        if (cursor := page.next_cursor) is None:
            return
