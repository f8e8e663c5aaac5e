"""How an operator's command reaches the store, whether or not the service is running."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from redis import RedisError

from service.launch.embedded import embedded_server, last_url, require_data_dir
from service.launch.launcher import answers, repair_hint, running_alone
from service.settings import Settings
from service.start_error import StartError
from worker.connection import Connection


@contextmanager
def opened_store(settings: Settings, data_dir: Path, *, may_create: bool = False) -> Iterator[Connection]:
    """PANELINFER_REDIS_URL, or else the directory's embedded server, which is started if it is not up."""
    with ExitStack() as cleanup:
        if settings.redis_url:
            connection = settings.connect()
        elif answers(url := last_url(data_dir)):
            connection = Connection(url)
        else:
            if not may_create or (data_dir / "redis").exists():
                require_data_dir(data_dir)
            server = cleanup.enter_context(embedded_server(data_dir, settings.max_store_bytes))
            cleanup.enter_context(running_alone(server, repair_hint(data_dir)))
            connection = Connection(server.url)
        try:
            yield connection
        except RedisError as error:
            raise StartError(f"Redis failed the command ({error}).") from None
