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

from service.cli.terminal import plain, print_result
from service.client import Client, ClientError


@dataclass(frozen=True, kw_only=True)
class Order:
    file: Path
    actuals: Path | None
    analysis: Path | None
    reading_options: dict[str, str]
    url: str | None
    api_key: str | None
    report: Path | None
    scorecard: Path | None
    as_json: bool


def submit(order: Order) -> None:
    """Raises ClientError unless the job succeeds."""
    analysis = _read_analysis(order.analysis) if order.analysis else None
    exports = {"report": order.report, "scorecard.csv": order.scorecard}
    for name, path in exports.items():
        if path and not path.parent.is_dir():
            raise ClientError(f"There is no directory {path.parent} for the {name.removesuffix('.csv')}.")
    messages = Console(stderr=True)
    with ExitStack() as cleanup:
        url, api_key, keep_alive = order.url, order.api_key, None
        if url is None:
            from service.launch.roles import temporary_stack

            messages.print("Starting a temporary service. The first start compiles the kernels.", style="dim")
            api_key = secrets.token_hex(24)  # keeps the machine's other users out
            stack = cleanup.enter_context(temporary_stack(api_key))
            url, keep_alive = stack.url, stack.keep_alive
        client = Client(url, api_key)
        with ExitStack() as uploads:  # an accepted job keeps its tables
            datasets = {}
            for name, path in (("data", order.file), ("actuals", order.actuals)):
                if path:
                    datasets[name] = dataset = client.upload(path, order.reading_options)
                    uploads.callback(client.delete, dataset["id"])
                    read = " ".join([f"{path.name or path}: {dataset['rows']:,} rows.", *dataset["notes"]])
                    messages.print(plain(read, "dim"))
            if order.analysis is None:
                analysis = _suggestion(datasets, messages if order.as_json else Console())
            job = client.submit({name: dataset["id"] for name, dataset in datasets.items()}, analysis)
        job = _wait(client, job, messages, keep_alive)
        _show(job, as_json=order.as_json)
        for name, path in exports.items():
            if path:
                path.write_bytes(client.export(job["id"], name))
                messages.print(plain(f"The {name.removesuffix('.csv')} is in {path}.", "dim"))


def _read_analysis(path: Path) -> object:
    def refuse(word: str) -> NoReturn:
        raise ValueError(f"{word} is not a JSON value")

    try:
        return json.loads(path.read_bytes(), parse_constant=refuse)
    except (ValueError, RecursionError) as error:
        raise ClientError(
            f"{path} is not JSON: {error}. It must hold the `analysis` object of a job."
        ) from None


def _suggestion(datasets: dict[str, Any], console: Console) -> object:
    """Print the analysis that the service suggests, in a form that can be saved and changed."""
    dataset = datasets["data"]
    if not (analysis := dataset.get("suggested_analysis")):
        columns = ", ".join(map(repr, dataset["columns"][:20]))
        raise ClientError(
            f"The layout of the table is not one that is recognised; its columns are {columns}. Give "
            "--analysis "
            'a JSON file such as {"type": "forecast_evaluation", "unit": COLUMN, "time": COLUMN, '
            '"actual": COLUMN, "forecasts": "all"}.'
        )
    if "actuals" in datasets:
        from inference.suggestions import fitted_to_actuals

        analysis = fitted_to_actuals(analysis, datasets["actuals"]["columns"])
    elif "join" in analysis:
        raise ClientError("This layout keeps the outcomes in a second table. Give that file with --actuals.")
    console.print(plain(" ".join(dataset["suggestion_notes"])))
    console.print("To change the analysis, save this in a file for --analysis:")
    console.print(plain(json.dumps(analysis, ensure_ascii=False), "cyan"), end="\n\n", soft_wrap=True)
    return analysis


def _wait(client: Client, job: Any, messages: Console, keep_alive: Callable[[], None] | None) -> Any:
    with Progress(console=messages, transient=True, disable=not messages.is_terminal) as bar:
        task = bar.add_task("checking", total=1)

        def on_progress(job: Any) -> None:
            bar.update(task, description=job["status"], completed=job["progress"])
            if keep_alive:
                keep_alive()

        return client.wait(job, on_progress)


def _show(job: Any, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(job, indent=2))
    elif job["result"]:
        print_result(Console(), job["result"])
    if job["status"] != "succeeded":
        raise ClientError(job["error"]["message"] if job["error"] else "The job was cancelled.")
