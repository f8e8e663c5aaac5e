"""Mending the embedded server's append-only file after a power cut or a disk fault has damaged its end."""

import shutil
import subprocess
from pathlib import Path

from service.launch.embedded import locked, require_data_dir, server_binary
from service.start_error import StartError


def repair(data_dir: Path, copy: Path) -> int | None:
    """Copy the files, then cut them back to the last whole change. The bytes cut, or None if it is sound."""
    require_data_dir(data_dir)
    files = data_dir / "redis" / "appendonlydir"
    with locked(data_dir):
        if _check(files).returncode == 0:
            return None
        try:
            copy.mkdir(mode=0o700)
        except OSError as error:
            raise StartError(f"Cannot make {copy} ({error.strerror}). Choose another --copy-to.") from None
        try:
            shutil.copytree(files, copy / files.name)
        except OSError:
            shutil.rmtree(copy)
            raise StartError(f"Cannot copy {files} to {copy}. Give --copy-to on a disk with room.") from None
        before = _size(files)
        fixed = _check(files, "--fix")
        if _check(files).returncode:
            reason = fixed.stdout.strip().rpartition("\n")[2]
            raise StartError(f"The damage is not at the end of the data ({reason}). Restore a backup.")
        return before - _size(files)


def _check(files: Path, *options: str) -> subprocess.CompletedProcess[str]:
    """The server's binary is the checker too, when it is called by that name."""
    return subprocess.run(
        ["valkey-check-aof", *options, files / "appendonly.aof.manifest"],
        executable=server_binary(),
        input="y\n",
        capture_output=True,
        text=True,
        errors="replace",
    )


def _size(files: Path) -> int:
    return sum(file.stat().st_size for file in files.iterdir())
