"""`panelinfer submit`: upload, submit, show the progress and print the result."""

import json
import secrets
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from rich.console import Console
from rich.progress import Progress

from service.client import Client, ClientError
from service.terminal import plain, print_result


@dataclass(frozen=True, kw_only=True)
class Order:
    file: Path
    analysis: Path
    reading_options: dict[str, str]
    url: str | None
    api_key: str | None
    report: Path | None
    as_json: bool


def submit(order: Order) -> None:
    """Raises ClientError unless the job succeeds."""
    analysis = _read_analysis(order.analysis)
    if order.report and not order.report.parent.is_dir():
        raise ClientError(f"There is no directory {order.report.parent} for the report.")
    messages = Console(stderr=True)
    with ExitStack() as cleanup:
        url, api_key, keep_alive = order.url, order.api_key, None
        if url is None:
            from service.roles import temporary_stack

            messages.print("Starting a temporary service. The first start compiles the kernels.", style="dim")
            api_key = secrets.token_hex(24)  # keeps the machine's other users out
            stack = cleanup.enter_context(temporary_stack(api_key))
            url, keep_alive = stack.url, stack.keep_alive
        client = Client(url, api_key)
        dataset = client.upload(order.file, order.reading_options)
        messages.print(
            plain(" ".join([f"{order.file.name}: {dataset['rows']:,} rows.", *dataset["notes"]]), "dim")
        )
        job = _run(client, dataset["id"], analysis, messages, keep_alive)
        _show(job, as_json=order.as_json)
        if order.report:
            order.report.write_bytes(client.report(job["id"]))
            messages.print(plain(f"The report is in {order.report}.", "dim"))


def _read_analysis(path: Path) -> object:
    def refuse(word: str) -> NoReturn:
        raise ValueError(f"{word} is not a JSON value")

    try:
        return json.loads(path.read_bytes(), parse_constant=refuse)
    except (ValueError, RecursionError) as error:
        raise ClientError(
            f"{path} is not JSON: {error}. It must hold the `analysis` object of a job."
        ) from None


def _run(
    client: Client,
    dataset_id: str,
    analysis: object,
    messages: Console,
    keep_alive: Callable[[], None] | None,
) -> Any:
    with Progress(console=messages, transient=True, disable=not messages.is_terminal) as bar:
        task = bar.add_task("checking", total=1)

        def on_progress(job: Any) -> None:
            bar.update(task, description=job["status"], completed=job["progress"])
            if keep_alive:
                keep_alive()

        return client.run(dataset_id, analysis, on_progress)


def _show(job: Any, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(job, indent=2))
    elif job["result"]:
        print_result(Console(), job["result"])
    if job["status"] != "succeeded":
        raise ClientError(job["error"]["message"] if job["error"] else "The job was cancelled.")
