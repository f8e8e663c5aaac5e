"""A submitted job on a running service, or on a temporary one."""

import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from service.cli.order import Order, Outcome, progress_bar, say, show_table
from service.client.remote import Client
from service.client.replies import Job


@contextmanager
def run_on_a_service(order: Order) -> Iterator[Outcome]:
    """The exports can be fetched until the context ends. An interrupt cancels the job."""
    with ExitStack() as cleanup:
        url, api_key, stack = order.url, order.api_key, None
        if url is None:
            from service.launch.roles import temporary_stack

            say(
                "Starting a temporary service. The first start compiles the kernels, which can take a minute."
            )
            api_key = secrets.token_hex(24)  # keeps the machine's other users out
            stack = cleanup.enter_context(temporary_stack(api_key))
            url = stack.url
        client = cleanup.enter_context(Client(url, api_key, ca_file=order.ca_file))
        job = _submit(client, order)
        with client._cancelled_by_interrupt("jobs", job.id), progress_bar() as show:
            for state in client._states(job):
                show(state.status, state.json["progress"])
                if stack:
                    stack.keep_alive()
        yield Outcome(state.json, partial(client._export, job))


def _submit(client: Client, order: Order) -> Job:
    with client._uploaded(order.file, order.actuals, order.reading_options) as (data, actuals):
        for path, dataset in ((order.file, data), (order.actuals, actuals)):
            if path and dataset:
                show_table(path, dataset.rows, dataset.notes)
        analysis, notes = client._settle(data, actuals, order.analysis, order.fields)
        order.show_suggestion(analysis, notes)
        return client.submit(data, analysis, actuals=actuals)
