"""`panelinfer submit`: run the job here or on a service, print the result and write the exports."""

import gc
import json
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from rich.console import Console

from service.cli.order import Order, Outcome, say
from service.cli.terminal import print_result
from service.client import ClientError

# Only a worker can hold a job to these.
_JOB_LIMITS = ("PANELINFER_MAX_JOB_SECONDS", "PANELINFER_MAX_JOB_MEMORY_BYTES")


def submit(order: Order) -> Any:
    """The job's result, as JSON. Raises ClientError unless the job succeeds."""
    exports = {"report": order.report, "scorecard.csv": order.scorecard, "choices.csv": order.choices}
    for name, path in exports.items():
        if path and not path.parent.is_dir():
            raise ClientError(f"There is no directory {path.parent} for the {name.removesuffix('.csv')}.")
    try:
        with _run(order) as outcome:
            _show(outcome.job, as_json=order.as_json)
            for name, path in exports.items():
                if path:
                    path.write_bytes(outcome.export(name))
                    what = name.removesuffix(".csv")
                    say(f"The {what} {'are' if what == 'choices' else 'is'} in {path}.")
            return outcome.job["result"]
    except ValueError as error:
        from inference import InputError  # not before, as a job that runs elsewhere has no need of it

        if isinstance(error, InputError):
            raise ClientError(error.message) from None
        raise


def _run(order: Order) -> AbstractContextManager[Outcome]:
    if order.url is not None or order.temporary_service or any(map(os.environ.get, _JOB_LIMITS)):
        from service.cli.on_a_service import run_on_a_service

        return run_on_a_service(order)
    with _without_collections():
        from service.cli.in_process import run_in_process
    return nullcontext(run_in_process(order))


@contextmanager
def _without_collections() -> Iterator[None]:
    """What an import makes stays, so searching it for garbage, then or at the exit, only takes time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _show(job: Any, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(job, indent=2))
    elif job["result"]:
        print_result(Console(), job["result"])
    if job["status"] != "succeeded":
        raise ClientError(job["error"]["message"] if job["error"] else "The job was cancelled.")
