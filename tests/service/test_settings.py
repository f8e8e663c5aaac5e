import os
import socket

import pytest

from benchmarks.deployment import ROOT
from service.launch.listener import listen
from service.settings import Settings, read_settings, unknown_variables, variable
from service.start_error import StartError


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch):
    for name in os.environ:
        if name.startswith("PANELINFER_"):
            monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("max_cells", "many", "PANELINFER_MAX_CELLS"),
        ("lease_seconds", "nan", "PANELINFER_LEASE_SECONDS"),
        ("redis_url", "localhost:6379/hidden", "redis://"),
        ("redis_url", "redis://:hidden@localhost:port", "port"),
        ("redis_url", "redis://:hidden@localhost?no_such_option=1", "options"),
        ("redis_url", "redis+sentinel://:hidden@one,two", "name"),
        ("root_path", "https://stats.example/panelinfer", "no scheme"),
        ("cors_origins", "*", "wildcard"),
        ("api_keys", "a hidden key", "commas"),
        ("api_keys", " , ", "no key"),
        ("callback_hosts", "https://hooks.example", "no scheme"),
        ("callback_hosts", "hooks.example", "PANELINFER_CALLBACK_SECRET"),
        ("callback_secret", "hidden", "base64"),
    ],
)
def test_a_bad_setting_stops_the_start_without_showing_a_secret(monkeypatch, name, value, words):
    monkeypatch.setenv(variable(name), value)
    with pytest.raises(StartError, match=words) as caught:
        read_settings()
    assert "hidden" not in str(caught.value)


def test_a_mistyped_setting_is_noticed(monkeypatch):
    monkeypatch.setenv("PANELINFER_MAX_CELL", "5")
    monkeypatch.setenv("PANELINFER_MAX_GROUPS", "5")
    assert unknown_variables() == ["PANELINFER_MAX_CELL"]


def test_every_setting_is_documented():
    page = (ROOT / "docs" / "operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`{variable(name)}`" not in page] == []


def test_without_keys_only_loopback_is_bound():
    with pytest.raises(StartError, match="PANELINFER_API_KEYS"):
        listen("0.0.0.0", 0, has_keys=False)


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(StartError, match="--port"):
        listen("localhost", taken.getsockname()[1], has_keys=False)
