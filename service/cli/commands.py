"""The `panelinfer` command. Each subcommand imports what it needs, so that none loads more."""

import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer
from rich.console import Console

from service.cli import store_commands, tenant_commands
from service.cli.plain_text import plain
from service.cli.store_commands import DATA_DIR, DataDir
from service.cli.submit_options import submit
from service.client import ClientError
from service.cores import usable_cores
from service.start_error import StartError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_CORES = usable_cores()

Host = Annotated[str, typer.Option(help="The address to listen on. Beyond loopback needs keys or tenants.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free port.")]
Processes = Annotated[int, typer.Option(min=1, help="How many jobs run at once. By default, one a core.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(version("panelinfer"))
        raise typer.Exit


@app.callback()
def panelinfer(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Statistical inference on panel data, as a REST service."""


@app.command()
def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = DATA_DIR,
    workers: Processes = _CORES,
) -> None:
    """Run the API, the workers and, unless PANELINFER_REDIS_URL is set, an embedded server."""
    from service.launch import roles

    roles.serve(host, port, data_dir, workers)


@app.command()
def api(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    socket_descriptor: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run the API alone, against PANELINFER_REDIS_URL."""
    from service.launch import roles

    roles.api(host, port, socket_descriptor)


@app.command()
def worker(
    concurrency: Processes = _CORES,
    check: Annotated[
        bool, typer.Option("--check", help="Only tell whether a worker on this host is up.")
    ] = False,
) -> None:
    """Run a Celery worker alone, against PANELINFER_REDIS_URL."""
    from service.launch import roles

    if check:
        roles.check_worker()
    else:
        raise typer.Exit(roles.worker(concurrency))


app.command()(submit)
app.add_typer(tenant_commands.app, name="tenants", rich_help_panel="For operators")
for _command in ("usage", "purge", "backup", "restore", "repair"):
    app.command(rich_help_panel="For operators")(getattr(store_commands, _command))


def main() -> None:
    # Before NumPy loads. The parallelism is across jobs, and thread pools do not survive a fork.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    # Arrow's own allocator keeps what it frees, where NumPy cannot use it again.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that its encoding lacks must not cost the result
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="panelinfer")
    except (ClientError, StartError, OSError) as error:
        _fail(str(error))
    except ModuleNotFoundError as error:
        if error.name != "fcntl":  # every command that runs or looks after a service imports it
            raise
        _fail(
            "The service needs Linux or macOS; on Windows, run it in WSL or Docker. `panelinfer submit` "
            "works here by itself, or with the --url of a service."
        )


def _fail(message: str) -> None:
    """Later lines are indented, so that a line break in a user's name cannot start a message of its own."""
    console, (first, *rest) = Console(stderr=True, soft_wrap=True), message.split("\n")
    for line in (f"Error: {first}", *(f"  {line}" for line in rest)):
        console.print(plain(line, "red"))
    sys.exit(1)
