"""A backup is Redis's own snapshot (an RDB file) of one instant, fetched as a replica would fetch it."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from redis import Redis, RedisError, ResponseError

from service.launch.embedded import snapshot_server
from service.launch.launcher import running_alone
from service.start_error import StartError
from worker.scripts import PREFIX

_CHUNK_BYTES = 2**20
_ITEMS_AT_ONCE = 200
_SILENCE_SECONDS = 120
_SIGNS_OF_RECORDS = [PREFIX + name for name in ("usage", "expiry", "queue", "leases")]
_OF_LIVE_PROCESSES = {f"{PREFIX}{name}".encode() for name in ("workers", "messages")}


def back_up(redis: Redis, file: Path) -> None:
    """The file appears whole or not at all, and only its owner can read it."""
    connection: Any = redis.connection_pool.get_connection()
    try:
        for command in (("REPLCONF", "capa", "eof"), ("REPLCONF", "rdb-only", 1)):
            connection.send_command(*command)
            connection.read_response()
        connection.send_command("SYNC")
        connection._sock.settimeout(_SILENCE_SECONDS)
        with (
            tempfile.TemporaryDirectory(dir=file.parent) as folder,
            connection._sock.makefile("rb") as stream,
        ):
            draft = Path(folder) / file.name
            draft.touch(0o600)
            with draft.open("wb") as sink:
                sink.writelines(_snapshot(stream))
                sink.flush()
                os.fsync(sink.fileno())
            draft.replace(file)
    except ResponseError as error:
        raise StartError(f"Redis gives no snapshot ({error}). Its user needs +sync and +replconf.") from None
    finally:
        connection.disconnect()


def _snapshot(stream: Any) -> Iterator[bytes]:
    """After blank lines comes its length, or else a mark that will also end it."""
    while (header := stream.readline()) == b"\n":
        pass
    if not header.startswith(b"$"):
        raise ResponseError(header.decode(errors="replace").strip("-\r\n") or "the connection closed")
    if header.startswith(b"$EOF:"):
        mark, held = header.removeprefix(b"$EOF:").strip(), b""
        while held != mark:
            held += _next_chunk(stream, _CHUNK_BYTES)
            yield held[: -len(mark)]
            held = held[-len(mark) :]
    else:
        left = int(header[1:])
        while left:
            yield (chunk := _next_chunk(stream, min(left, _CHUNK_BYTES)))
            left -= len(chunk)


def _next_chunk(stream: Any, most: int) -> bytes:
    if chunk := stream.read1(most):
        return bytes(chunk)
    raise StartError("Redis broke off the snapshot, and no backup was written. See its log.")


def restore(file: Path, target: Redis) -> None:
    """Copy the service's keys into an empty store. They go by value, so the servers' versions may differ."""
    if target.exists(*_SIGNS_OF_RECORDS):
        raise StartError(
            "This store already has records. Restore into a new --data-dir or an empty database."
        )
    hint = f"{file} is damaged, or is not from `panelinfer backup`."
    with snapshot_server(file) as server, running_alone(server, hint):
        source = _database_of_the_service(server.url, target)
        # The schedules go last, so that a process which is running meets no entry without its record.
        keys = sorted(set(source.scan_iter(f"{PREFIX}*", 1000)) - _OF_LIVE_PROCESSES, key=_is_schedule)
        try:
            for some in _in_groups(keys):
                _copy(some, source, target)
        except BaseException:
            with suppress(RedisError):
                for some in _in_groups(keys[::-1]):
                    target.unlink(*some)
            raise


def _database_of_the_service(url: str, target: Redis) -> Any:
    keyspace: Any = Redis.from_url(url).info("keyspace")
    databases = {int(name[2:]): Redis.from_url(url, db=int(name[2:]), protocol=2) for name in keyspace}
    ours = {number: redis for number, redis in databases.items() if redis.exists(*_SIGNS_OF_RECORDS)}
    number = next(iter(ours)) if len(ours) == 1 else target.get_connection_kwargs().get("db", 0)
    if not ours:
        raise StartError("The backup holds no records.")
    if number not in ours:
        raise StartError(
            f"The backup has records in the databases {sorted(ours)}. Restore into one of those."
        )
    return ours[number]


def _is_schedule(key: bytes) -> bool:
    return key.count(b":") == 1 or key.startswith(f"{PREFIX}due:".encode())


def _in_groups(items: list[Any]) -> Iterator[list[Any]]:
    return (items[start : start + _ITEMS_AT_ONCE] for start in range(0, len(items), _ITEMS_AT_ONCE))


def _copy(keys: list[bytes], source: Any, target: Redis) -> None:
    with target.pipeline(transaction=False) as writes:
        for key in keys:
            if source.ttl(key) != -1:  # a table or a mark of a request that was under way
                continue
            writes.unlink(key)
            match source.type(key):
                case b"string":
                    writes.set(key, source.get(key))
                case b"hash":
                    for fields in _in_groups(list(source.hgetall(key).items())):
                        writes.hset(key, mapping=dict(fields))
                case b"zset":
                    for members in _in_groups(source.zrange(key, 0, -1, withscores=True)):
                        writes.zadd(key, dict(members))
                case b"list":
                    for position in range(source.llen(key)):
                        writes.rpush(key, source.lindex(key, position))
                        writes.execute()
        writes.execute()
