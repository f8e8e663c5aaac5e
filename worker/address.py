"""From PANELINFER_REDIS_URL to a pool of connections that follow the primary."""

from functools import cache
from typing import Any
from urllib.parse import unquote, urlsplit

from redis import ConnectionPool, ReadOnlyError
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry
from redis.sentinel import Sentinel, SentinelConnectionPool

_SENTINEL = "+sentinel"
_SENTINEL_PORT = 26379
_DEFAULTS = {"socket_timeout": 10, "socket_connect_timeout": 2}
_SENTINEL_TIMEOUTS = {"socket_timeout": 1, "socket_connect_timeout": 1}


def is_sentinel(url: str) -> bool:
    return urlsplit(url).scheme.endswith(_SENTINEL)


def connection_pool(url: str) -> ConnectionPool:
    """Nothing connects yet. Raises ValueError if the URL is malformed."""
    if is_sentinel(url):
        return _sentinel_pool(url)
    pool = ConnectionPool(**_options(url))
    pool.connection_class = _leaving_replicas(pool.connection_class)
    return pool


def _options(url: str) -> dict[str, Any]:
    # No automatic retry, whatever the URL says: a command whose reply was lost may have been carried out.
    fixed = {"protocol": 2, "decode_responses": False, "retry": Retry(NoBackoff(), 0)}
    return _DEFAULTS | parse_url(url) | fixed  # type: ignore[no-untyped-call, no-any-return]


def _sentinel_pool(url: str) -> ConnectionPool:
    """For redis+sentinel://USER:PASSWORD@HOST:PORT,HOST:PORT/NAME/DB."""
    scheme, _, rest = url.partition("://")
    location, _, rest = rest.partition("/")
    path, _, query = rest.partition("?")
    login, _, hosts = location.rpartition("@")
    name, _, database = path.partition("/")
    addresses = [urlsplit(f"//{host}") for host in hosts.split(",")]
    if not name or not all(address.hostname for address in addresses):
        raise ValueError("a Sentinel address needs hosts and the primary's name")

    options = _options(f"{scheme.lower().removesuffix(_SENTINEL)}://{login}@/{database}?{query}")
    uses_tls = options.pop("connection_class", None) is not None
    asking = {option: value for option, value in options.items() if option.startswith("ssl_")}
    asking |= {option: options.pop(f"sentinel_{option}", None) for option in ("username", "password")}
    sentinels = Sentinel(
        [(address.hostname or "", address.port or _SENTINEL_PORT) for address in addresses],
        sentinel_kwargs={**asking, **_SENTINEL_TIMEOUTS, "ssl": uses_tls, "protocol": 2},
    )
    return SentinelConnectionPool(unquote(name), sentinels, ssl=uses_tls, **options)  # type: ignore[no-untyped-call]


@cache
def _leaving_replicas(base: Any) -> Any:
    class Connection(base):  # type: ignore[misc]
        def read_response(self, *arguments: Any, **options: Any) -> Any:
            """After a failover the same address leads to the new primary, but only on a new connection."""
            try:
                return super().read_response(*arguments, **options)
            except ReadOnlyError:
                self.disconnect()
                raise

    return Connection
