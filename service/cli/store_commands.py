"""The operator's commands on the store: usage, purge, backup, restore and repair."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

from service.start_error import StartError

if TYPE_CHECKING:
    from worker.store import Store

DATA_DIR = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "panelinfer"

DataDir = Annotated[
    Path, typer.Option(help="Where the embedded server keeps jobs and data.", callback=Path.expanduser)
]


def usage(
    data_dir: DataDir = DATA_DIR,
    as_json: Annotated[bool, typer.Option("--json", help="Print an object by name.")] = False,
) -> None:
    """Show what each tenant, and each key that is no tenant's, has stored and queued."""
    from service.api.replies import Usage

    with _stores(data_dir) as stores:
        rows = {
            name: Usage.of(store.account, store.holdings()).model_dump() for name, store in stores.items()
        }
    if as_json:
        print(json.dumps(rows, indent=1))
        return
    titles = {
        "stored_bytes": "Bytes",
        "max_stored_bytes": "Quota",
        "waiting_jobs": "Waiting",
        "max_waiting_jobs": "Quota",
        "running_jobs": "Running",
        "jobs": "Jobs",
        "batches": "Batches",
        "datasets": "Datasets",
    }
    table = Table("Name", *(Column(title, justify="right") for title in titles.values()), box=box.SIMPLE)
    for name, row in rows.items():
        table.add_row(name, *("-" if row[field] is None else f"{row[field]:,}" for field in titles))
    Console(width=200).print(table)


def purge(
    name: Annotated[str, typer.Argument(help="As `panelinfer usage` shows it.")],
    older_than_days: Annotated[
        float | None,
        typer.Option(min=0, max=36_500, help="Only what ended, or was uploaded, more than this long ago."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    data_dir: DataDir = DATA_DIR,
) -> None:
    """Delete a tenant's or a key's datasets, jobs and batches. Unfinished ones are cancelled."""
    from worker.purging import purge_store

    before = None if older_than_days is None else datetime.now(UTC) - timedelta(days=older_than_days)
    with _stores(data_dir) as stores:
        if name not in stores:
            raise StartError(f"Nothing is stored under {name!r}. `panelinfer usage` lists the names.")
        what = "everything" if before is None else f"what is from before {before:%Y-%m-%d %H:%M} UTC"
        if not yes:
            typer.confirm(f"Delete {what} of {name}, for good?", abort=True)
        removed = purge_store(stores[name], before)
    print(
        f"Deleted batches: {removed['batch']:,}; single jobs: {removed['job']:,}; "
        f"datasets: {removed['dataset']:,}."
    )


def backup(file: Annotated[Path, typer.Argument(dir_okay=False)], data_dir: DataDir = DATA_DIR) -> None:
    """Write the whole store as of one instant to FILE. The service may be running."""
    from service.launch.backups import back_up
    from service.launch.store_access import opened_store
    from service.settings import read_settings

    with opened_store(read_settings(), data_dir) as connection:
        back_up(connection.redis, file)
    print(f"Wrote {file.stat().st_size:,} bytes to {file}.")


def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)], data_dir: DataDir = DATA_DIR
) -> None:
    """Load a backup into a store that has no records."""
    from service.launch import backups
    from service.launch.store_access import opened_store
    from service.settings import read_settings

    with opened_store(read_settings(), data_dir, may_create=True) as connection:
        backups.restore(file, connection.redis)
    print(f"Restored {file}. Jobs that were unfinished run once a worker is up.")


def repair(
    data_dir: DataDir = DATA_DIR,
    copy_to: Annotated[
        Path | None,
        typer.Option(help="A new folder for the untouched files. By default, in the data directory."),
    ] = None,
) -> None:
    """Cut a damaged end off the embedded server's files, after keeping a copy. Stop the service first."""
    from service.launch.repair import repair

    copy = copy_to or data_dir / f"before-repair-{datetime.now(UTC):%Y%m%dT%H%M%S}"
    if (dropped := repair(data_dir, copy)) is None:
        print("The files are sound, and nothing was changed.")
    else:
        print(
            f"Cut {dropped:,} bytes, from the first damaged change on. The files as they were are in {copy}."
        )


@contextmanager
def _stores(data_dir: Path) -> Iterator[dict[str, "Store"]]:
    """By name: a store for each tenant, and for each other owner that has data."""
    from service.api.tenants import read_tenants
    from service.launch.store_access import opened_store
    from service.settings import read_settings
    from worker.accounts import Account, owners_with_data
    from worker.store import Store
    from worker.sweeper import upgrade_records

    settings = read_settings()
    accounts = read_tenants(settings.tenants_file).accounts()
    claimed = {owner for account in accounts.values() for owner in account.owners}
    with opened_store(settings, data_dir) as connection:
        upgrade_records(connection)
        for owner in owners_with_data(connection):
            if owner not in claimed:
                accounts[f"owner:{owner}"] = Account((owner,))
        yield {
            name: Store(connection, account, settings.retention_seconds) for name, account in accounts.items()
        }
