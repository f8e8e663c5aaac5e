"""The API's listening socket."""

import socket
from ipaddress import ip_address

from service.start_error import StartError


def listen(host: str, port: int, *, has_keys: bool) -> socket.socket:
    try:
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        if not has_keys and not ip_address(address[0]).is_loopback:
            raise StartError(
                f"Without keys the service listens on loopback only. To use {host}, set PANELINFER_API_KEYS "
                "or PANELINFER_TENANTS_FILE."
            )
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise StartError(
            f"Cannot listen on {host}:{port} ({error.strerror}). Choose another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    """Where a client on this machine reaches the listener."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
