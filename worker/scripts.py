"""The source of the Lua scripts, and the commands that the Redis user must be allowed."""

from importlib.resources import files

PREFIX = "panelinfer:"

_SHARED = ("records", "storage", "queue", "life")
# Every other script runs on a full server too, so that accepted jobs end and deleting makes room.
_ADDS_WORK = {"stage_piece", "submit"}
_READS_ONLY = {"can_start", "list", "read", "statistics", "usage", "workers"}

_COMMANDS_BY_ARGUMENTS = (
    "PING TIME",
    "EXISTS GET HGETALL HRANDFIELD INFO LLEN PERSIST STRLEN UNLINK ZCARD",
    "BRPOP EXPIRE HDEL HEXISTS HGET HMGET LINDEX LPUSH RPUSH SET ZREM ZSCORE",
    "HINCRBY HSET HSETNX ZADD ZCOUNT ZRANGE ZREMRANGEBYSCORE",
)
COMMANDS = {name: count for count, names in enumerate(_COMMANDS_BY_ARGUMENTS) for name in names.split()}
"""Each with a number of arguments that it takes."""

# Permissions can change at any time, and a refusal must not come between two writes.
_PERMISSION_CHECK = f"""
local refused, any = {{}}, '{PREFIX}any'
for name, count in pairs({{ {", ".join(f"{name} = {count}" for name, count in COMMANDS.items())} }}) do
  if not redis.acl_check_cmd(name, unpack({{ any, any, any }}, 1, count)) then table.insert(refused, name) end
end
table.sort(refused)
if refused[1] then return redis.error_reply('NOPERM the user may not run ' .. table.concat(refused, ', ')) end
"""


def source(name: str) -> str:
    parts = [*(f"shared/{part}" for part in _SHARED), name]
    text = "".join((files("worker") / "lua" / f"{part}.lua").read_text(encoding="utf-8") for part in parts)
    if name in _READS_ONLY:
        return f"#!lua flags=no-writes\n{text}"
    return f"#!lua{'' if name in _ADDS_WORK else ' flags=allow-oom'}{_PERMISSION_CHECK}{text}"
