"""Three Redis servers and three Sentinels, set up from the files in deploy/."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from redis import Redis

from benchmarks.deployment import LOOPBACK, ROOT, Host, Process, eventually, free_port, is_alive

DEPLOY = ROOT / "deploy"
IS_INSTALLED = bool(shutil.which("redis-server") and shutil.which("redis-sentinel"))


def acl_file(directory: Path) -> Path:
    """The recipe's users, and one who may do anything, to watch them."""
    file = directory / "users.acl"
    file.write_text((DEPLOY / "users.acl").read_text() + "user watcher on >watching ~* &* +@all\n")
    return file


class _Node(Process):
    """Reached from here by a unix socket, whatever becomes of its network."""

    def __init__(self, program: str, folder: Path, host: Host, settings: str, **login: str) -> None:
        folder.mkdir()
        self.host, self.port, file = host, free_port(), folder / "conf"
        own = f"bind {host.address}\nport {self.port}\ndir {folder}\nunixsocket {folder}/sock\n"
        file.write_text(own + settings)
        super().__init__([*host.prefix, program, file], folder / "log")
        self.redis = Redis(unix_socket_path=f"{folder}/sock", protocol=2, **login)


class ReplicatedRedis:
    def __init__(
        self, directory: Path, hosts: Sequence[Host] = (LOOPBACK,) * 3, *, down_after: int = 5000
    ) -> None:
        settings = (
            (DEPLOY / "redis.conf").read_text().replace("/etc/redis/users.acl", str(acl_file(directory)))
        )
        settings += "repl-diskless-sync-delay 0\n"
        self.servers: list[_Node] = []
        for number, host in enumerate(hosts):
            first = self.servers and f"{hosts[0].address} {self.servers[0].port}"
            text = settings + (f"replicaof {first}\n" if first else "")
            login = {"username": "watcher", "password": "watching"}
            self.servers.append(_Node("redis-server", directory / f"r{number}", host, text, **login))
        watching = (DEPLOY / "sentinel.conf").read_text().replace("redis1 6379", str(first))
        watching = re.sub(r"(down-after-milliseconds \w+) \d+", rf"\1 {down_after}", watching)
        self.sentinels = [
            _Node("redis-sentinel", directory / f"s{number}", host, watching, password="SENTINEL_PASSWORD")
            for number, host in enumerate(hosts)
        ]
        addresses = ",".join(f"{node.host.address}:{node.port}" for node in self.sentinels)
        example = re.findall(r"PANELINFER_REDIS_URL=(.*)", (DEPLOY / "panelinfer.env").read_text())[0]
        self.url = example.replace("redis1,redis2,redis3", addresses)

    def start(self) -> Self:
        for server in self.servers:
            server.start()
        eventually(lambda: self.servers[0].redis.info("replication").get("min_slaves_good_slaves") == 2)
        for sentinel in self.sentinels:
            sentinel.start()
        return self

    def kill(self) -> None:
        for node in (*self.sentinels, *self.servers):
            node.kill()

    @property
    def primary(self) -> _Node:
        """By the Sentinel that has seen the latest failover."""
        views = [node.redis.sentinel_master("panelinfer", return_responses=True) for node in self.sentinels]
        port = max(views, key=lambda view: view["config-epoch"])["port"]
        return next(server for server in self.servers if server.port == port)

    @property
    def redis(self) -> Redis:
        return self.primary.redis

    def await_whole(self) -> None:
        """Until the primary has both replicas, and each Sentinel knows them and its peers."""

        def is_whole() -> bool:
            views = [
                node.redis.sentinel_master("panelinfer", return_responses=True) for node in self.sentinels
            ]
            return (
                all(is_alive(server.handle) for server in self.servers)
                and {(view["num-other-sentinels"], view["num-slaves"], view["flags"]) for view in views}
                == {(2, 2, "master")}
                and self.redis.info("replication").get("min_slaves_good_slaves") == 2
            )

        eventually(is_whole, 120, every=0.2)
