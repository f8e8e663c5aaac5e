"""Hosts in network namespaces of this process's own, whose network can be cut. Nothing leaves them."""

import subprocess
import sys
from collections.abc import Sequence

from benchmarks.deployment import Host


def run_isolated(arguments: Sequence[str]) -> int:
    """Run Python in new user, network and mount namespaces, which end with it."""
    return subprocess.run(
        ["unshare", "--map-root-user", "--net", "--mount", sys.executable, *arguments]
    ).returncode


class Network:
    """The hosts reach each other over one bridge, and this process reaches them over another."""

    def __init__(self, n_hosts: int) -> None:
        links = subprocess.run(["ip", "-o", "link", "show", "up"], capture_output=True, text=True, check=True)
        if links.stdout:
            raise RuntimeError("This builds its network only in an empty namespace. Use `run_isolated`.")
        subprocess.run(["mount", "-t", "tmpfs", "none", "/run"], check=True)  # where `ip` names namespaces
        _ip("link set lo up")
        for bridge in ("inner", "outer"):
            _ip(f"link add {bridge} up type bridge")
        _ip("address add 10.0.1.254/24 dev outer")
        self.hosts = [self._add_host(number) for number in range(1, n_hosts + 1)]

    def _add_host(self, number: int) -> Host:
        name = f"host{number}"
        _ip(f"netns add {name}", f"-n {name} link set lo up")
        for net, bridge in enumerate(("inner", "outer")):
            _ip(
                f"link add {bridge}{number} up master {bridge} type veth peer name eth{net} netns {name}",
                f"-n {name} address add 10.0.{net}.{number}/24 dev eth{net}",
                f"-n {name} link set eth{net} up",
            )
        return Host(f"10.0.0.{number}", f"10.0.1.{number}", ("ip", "netns", "exec", name))

    def cut(self, host: Host) -> None:
        """Its packets to the other hosts vanish, and no connection is told."""
        _ip(f"link set inner{self.hosts.index(host) + 1} nomaster")

    def mend(self, host: Host) -> None:
        _ip(f"link set inner{self.hosts.index(host) + 1} master inner")


def _ip(*commands: str) -> None:
    for command in commands:
        subprocess.run(["ip", *command.split()], check=True)
