import re

import pytest
from redis.exceptions import NoPermissionError

from benchmarks.deployment import ROOT
from worker.connection import Connection
from worker.leases import Leases, Success
from worker.scripts import COMMANDS
from worker.settings import WorkerSettings


def leases_of_user(records, *rules):
    records.redis.execute_command("ACL", "SETUSER", "user", "reset", "on", ">pw", "~*", "+@all", *rules)
    return Leases(Connection(records.url.replace(":trial-password", "user:pw")), WorkerSettings())


def test_a_user_without_channels_ends_a_batch(records):
    batch, leases = records.submit(size=1), leases_of_user(records)
    assert leases.finish(leases.claim(), Success(b"{}", 0.5))
    assert records.store.work("batch", batch.id).expires_at is not None


@pytest.mark.parametrize("command", COMMANDS)
def test_a_script_that_may_not_run_a_command_writes_nothing(records, command):
    records.submit(size=1)
    claim, leases = records.leases.claim(), leases_of_user(records, f"-{command}")
    changes = records.redis.info("persistence")["rdb_changes_since_last_save"]
    with pytest.raises(NoPermissionError, match=f"may not run {command}$"):
        leases.finish(claim, Success(b"{}", 0.5))
    assert records.redis.info("persistence")["rdb_changes_since_last_save"] == changes


def test_the_check_and_the_recipe_name_every_command_of_the_scripts():
    scripts = "".join(file.read_text() for file in (ROOT / "worker" / "lua").rglob("*.lua"))
    assert set(re.findall(r"redis\.call\('(\w+)'", scripts)) - {"PUBLISH"} <= set(COMMANDS)
    rules = re.findall(r"user panelinfer .*", (ROOT / "deploy" / "users.acl").read_text())[0].split()
    assert {f"+{command.lower()}" for command in COMMANDS} <= set(rules)
