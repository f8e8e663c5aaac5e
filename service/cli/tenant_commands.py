"""`panelinfer tenants`: edits the tenants file, which a running API reads again at once."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.start_error import StartError

if TYPE_CHECKING:
    from service.api.tenants import Tenant

app = typer.Typer(no_args_is_help=True, help="Manage tenants, their keys and their quotas.")

File = Annotated[
    Path, typer.Option(envvar="PANELINFER_TENANTS_FILE", dir_okay=False, help="The tenants file.")
]
StoredBytes = Annotated[str | None, typer.Option(help="Such as 500MB or 2GiB, or `none`.", metavar="SIZE")]
WaitingJobs = Annotated[str | None, typer.Option(help="A number, or `none`.", metavar="COUNT")]


@app.command()
def add(
    name: str, file: File, max_stored_bytes: StoredBytes = None, max_waiting_jobs: WaitingJobs = None
) -> None:
    """Add a tenant, and print its first key. Only the key's hash is kept."""
    from service.api.tenants import Tenant, editing_tenants

    with editing_tenants(file) as tenants:
        if name in tenants.tenants:
            raise StartError(
                f"There is already a tenant {name!r}. `panelinfer tenants add-key` gives it a key."
            )
        tenant = tenants.tenants[name] = Tenant()
        _set_quotas(tenant, max_stored_bytes, max_waiting_jobs)
        key = _new_key(tenant)
    print(key)


@app.command("list")
def list_tenants(file: File) -> None:
    """Show each tenant's quotas, the ids of its keys, and whose data it has taken over."""
    from service.api.tenants import read_tenants

    for name, tenant in read_tenants(file).tenants.items():
        print(name)
        for quota in ("max_stored_bytes", "max_waiting_jobs"):
            if (most := getattr(tenant, quota)) is not None:
                print(f"  {quota} {most:,}")
        for key in tenant.keys:
            print(f"  key {key.id}" + (f", made {key.created}" if key.created else ""))
        if tenant.callback_salt:
            print("  its own callback secret")
        for owner in tenant.took_over:
            print(f"  took over owner:{owner}")


@app.command("set")
def set_quotas(
    name: str, file: File, max_stored_bytes: StoredBytes = None, max_waiting_jobs: WaitingJobs = None
) -> None:
    """Change a tenant's quotas."""
    with _editing(file, name) as tenant:
        _set_quotas(tenant, max_stored_bytes, max_waiting_jobs)


@app.command()
def add_key(name: str, file: File) -> None:
    """Print another key for a tenant. It reaches the same data as the others."""
    with _editing(file, name) as tenant:
        key = _new_key(tenant)
    print(key)


@app.command()
def revoke_key(name: str, key_id: str, file: File) -> None:
    """Withdraw a key, by the id that `list` shows. The tenant's data stays."""
    with _editing(file, name) as tenant:
        if key_id not in (ids := [key.id for key in tenant.keys]):
            raise StartError(f"That is not the id of a key of {name}, which has: {', '.join(ids) or 'none'}.")
        del tenant.keys[ids.index(key_id)]


@app.command()
def callback_secret(
    name: str, file: File, new: Annotated[bool, typer.Option("--new", help="Replace the one it has.")] = False
) -> None:
    """Print a tenant's own secret for callbacks. The first call makes it, and it signs from then on."""
    from service.settings import read_settings

    if (shared := read_settings().callback_secret) is None:
        raise StartError(
            "Set PANELINFER_CALLBACK_SECRET as the service has it. A tenant's is derived from it."
        )
    with _editing(file, name) as tenant:
        if new or tenant.callback_salt is None:
            tenant.callback_salt = secrets.token_hex(16)
    print(tenant.callback_secret(shared.get_secret_value()))


@app.command()
def take_over(
    name: str,
    file: File,
    owner: Annotated[
        str | None,
        typer.Argument(help="Such as owner:local, from `panelinfer usage`. Else the key is asked for."),
    ] = None,
) -> None:
    """Give a tenant what a key of PANELINFER_API_KEYS has stored, even one that is no longer in use."""
    from service.api.tenants import key_owner

    owner = (owner or key_owner(_ask_for_key())).removeprefix("owner:")
    with _editing(file, name) as tenant:
        if owner not in tenant.took_over:
            tenant.took_over.append(owner)
    print(f"{name} now has what owner:{owner} stored.")


@app.command()
def remove(name: str, file: File) -> None:
    """Remove a tenant and its keys. Its data stays until it expires or is purged."""
    from service.api.tenants import editing_tenants

    with editing_tenants(file) as tenants:
        if tenants.tenants.pop(name, None) is None:
            raise _unknown(name)


@contextmanager
def _editing(file: Path, name: str) -> Iterator["Tenant"]:
    from service.api.tenants import editing_tenants

    with editing_tenants(file) as tenants:
        if name not in tenants.tenants:
            raise _unknown(name)
        yield tenants.tenants[name]


def _unknown(name: str) -> StartError:
    return StartError(f"There is no tenant {name!r}. `panelinfer tenants list` shows them.")


def _ask_for_key() -> str:
    stream = typer.get_text_stream("stdin")
    key: str = typer.prompt("The key", hide_input=True) if stream.isatty() else stream.readline()
    if not key.strip():
        raise StartError("Give the key on standard input, or its owner's name as an argument.")
    return key.strip()


def _new_key(tenant: "Tenant") -> str:
    from service.api.tenants import Key, key_digest

    key = f"pi_{secrets.token_hex(24)}"
    tenant.keys.append(Key(sha256=key_digest(key), created=datetime.now(UTC).date()))
    return key


def _set_quotas(tenant: "Tenant", stored_bytes: str | None, waiting_jobs: str | None) -> None:
    from pydantic import ByteSize, NonNegativeInt, TypeAdapter, ValidationError

    for quota, text, kind, example in (
        ("max_stored_bytes", stored_bytes, ByteSize, "500MB"),
        ("max_waiting_jobs", waiting_jobs, NonNegativeInt, "1000"),
    ):
        try:
            if text is not None:
                setattr(
                    tenant, quota, None if text == "none" else int(TypeAdapter(kind).validate_python(text))
                )
        except ValidationError:
            raise StartError(
                f"--{quota.replace('_', '-')} takes a value such as {example}, or `none`."
            ) from None
