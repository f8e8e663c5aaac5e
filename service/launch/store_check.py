"""Whether the Redis of PANELINFER_REDIS_URL can ever serve, asked once as a process starts."""

import logging

from redis import RedisError, ResponseError
from redis.exceptions import AuthenticationError, NoPermissionError

from service.start_error import StartError
from worker.connection import ENDED_CHANNEL, Connection
from worker.records import Condition

log = logging.getLogger(__name__)

_OLDEST_VERSION = 7  # for the flags of scripts, and `acl_check_cmd`
# A server gives these while it is busy or in trouble, which passes.
_PASSING = ("BUSY", "MISCONF", "NOREPLICAS", "MASTERDOWN", "TRYAGAIN")


def require_usable(connection: Connection) -> None:
    """A server that is away may come back, and /readyz tells of it meanwhile."""
    try:
        if not Condition.model_validate_json(connection.call("readiness")).may_publish:
            log.warning(
                "the Redis user lacks the channel &%s, so waits end up to a second late", ENDED_CHANNEL
            )
        _require_a_single_primary(connection)
        if connection.replicas:
            connection.redis.wait(0, 1)
    except RedisError as error:
        _raise_if_lasting(error, connection)
        log.warning("Redis is not usable", extra={"reason": str(error)})
    finally:
        connection.redis.close()


def _raise_if_lasting(error: RedisError, connection: Connection) -> None:
    reason = str(error).rstrip(".")
    if isinstance(error, (NoPermissionError, AuthenticationError)):
        raise StartError(
            f"Redis refuses the user in PANELINFER_REDIS_URL: {reason}. "
            "Check the password, and grant the rules in deploy/users.acl."
        ) from None
    if "CERTIFICATE_VERIFY_FAILED" in reason:
        raise StartError(
            f"The certificate of Redis is not accepted: {reason}. For a private authority, add "
            "?ssl_ca_certs=FILE to PANELINFER_REDIS_URL. If the certificate has host names, the Sentinels "
            "need `announce-hostnames yes` and each server its `replica-announce-ip NAME`."
        ) from None
    is_cluster = "cluster" in reason.lower()
    if is_cluster or (type(error) is ResponseError and not reason.startswith(_PASSING)):
        if not is_cluster:
            _require_a_single_primary(connection)
        raise StartError(
            f"Redis refuses what the service needs ({reason}). It must have one primary, with cluster mode "
            "off, and allow Lua scripts that declare no keys and call INFO. See docs/deployment.md."
        ) from None


def _require_a_single_primary(connection: Connection) -> None:
    """And one that is recent enough. A server that will not describe itself passes."""
    try:
        info = connection.redis.info()
    except RedisError:
        return
    if int((version := str(info["redis_version"])).split(".")[0]) < _OLDEST_VERSION:
        raise StartError(f"This Redis is {version}. Use Redis {_OLDEST_VERSION} or later, or Valkey.")
    if info.get("cluster_enabled"):
        raise StartError("This Redis is in cluster mode. Use one with a single primary, and any replicas.")
