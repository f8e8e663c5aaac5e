"""Three Redis servers and three Sentinels, set up from the files in deploy/."""

import re
import shutil
import subprocess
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


def certificate(directory: Path, name: str) -> tuple[Path, Path]:
    """A certificate that is its own authority, and its key. `name` is like DNS:localhost or IP:127.0.0.1."""
    files = directory / "certificate.pem", directory / "key.pem"
    request = f"req -x509 -newkey rsa:2048 -nodes -subj /CN=trial -addext subjectAltName={name}"
    subprocess.run(
        ["openssl", *request.split(), "-out", files[0], "-keyout", files[1]], check=True, capture_output=True
    )
    return files


class _Node(Process):
    """Reached from here by a unix socket, whatever becomes of its network."""

    def __init__(self, program: str, folder: Path, host: Host, settings: str, **login: str) -> None:
        folder.mkdir()
        self.host, self.port, file = host, free_port(), folder / "conf"
        uses_tls = "tls-cert-file" in settings
        port = f"port 0\ntls-port {self.port}" if uses_tls else f"port {self.port}"
        self.name = "localhost" if uses_tls else host.address
        place = f"bind {host.address}\n{port}\ndir {folder}\nunixsocket {folder}/sock\n"
        file.write_text(place + settings.replace("THIS_HOST", self.name))
        super().__init__([*host.prefix, program, file], folder / "log")
        self.redis = Redis(unix_socket_path=f"{folder}/sock", protocol=2, **login)


class ReplicatedRedis:
    def __init__(
        self,
        directory: Path,
        hosts: Sequence[Host] = (LOOPBACK,) * 3,
        *,
        down_after: int = 5000,
        tls: bool = False,
    ) -> None:
        """With `tls` they are on loopback, and their certificate has only the name localhost."""
        secured = ""
        if tls:
            trusted, key = certificate(directory, "DNS:localhost")
            secured = f"tls-cert-file {trusted}\ntls-key-file {key}\ntls-ca-cert-file {trusted}\n"
            secured += "tls-replication yes\ntls-auth-clients no\n"
        settings = (
            (DEPLOY / "redis.conf").read_text().replace("/etc/redis/users.acl", str(acl_file(directory)))
        )
        settings += "repl-diskless-sync-delay 0\n" + secured
        self.servers: list[_Node] = []
        for number, host in enumerate(hosts):
            first = self.servers and f"{self.servers[0].name} {self.servers[0].port}"
            text = settings + (f"replicaof {first}\n" if first else "")
            login = {"username": "watcher", "password": "watching"}
            self.servers.append(_Node("redis-server", directory / f"r{number}", host, text, **login))
        watching = (DEPLOY / "sentinel.conf").read_text().replace("redis1 6379", str(first))
        watching = re.sub(r"(down-after-milliseconds \w+) \d+", rf"\1 {down_after}", watching) + secured
        self.sentinels = [
            _Node("redis-sentinel", directory / f"s{number}", host, watching, password="SENTINEL_PASSWORD")
            for number, host in enumerate(hosts)
        ]
        addresses = ",".join(f"{node.name}:{node.port}" for node in self.sentinels)
        example = re.findall(r"PANELINFER_REDIS_URL=(.*)", (DEPLOY / "panelinfer.env").read_text())[0]
        self.url = example.replace("redis1,redis2,redis3", addresses)
        if tls:
            self.url = f"{self.url.replace('redis+', 'rediss+')}&ssl_ca_certs={trusted}"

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
