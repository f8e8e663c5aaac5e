"""Mending the embedded server's append-only file after a power cut or a disk fault has damaged its end."""

import re
import shutil
import subprocess
from pathlib import Path

from service.launch.embedded import locked, require_data_dir, server_binary
from service.start_error import StartError


def repair(data_dir: Path, copy: Path) -> int | None:
    """Copy the files, then cut them back to the last whole change. The bytes cut, or None if it is sound."""
    require_data_dir(data_dir)
    folder = data_dir / "redis" / "appendonlydir"
    with locked(data_dir):
        *earlier, last = _files_in_order(folder)
        if damaged := [file for file in earlier if not _is_sound(file)]:
            raise StartError(f"{damaged[0]} is damaged, and is not the end of the data. Restore a backup.")
        if _is_sound(last):
            return None
        _keep_copy(folder, copy)
        before = last.stat().st_size
        _is_sound(last, "--fix")
        if not _is_sound(last):
            raise StartError(f"No whole change is left in {last}. Restore a backup.")
        return before - last.stat().st_size


def _files_in_order(folder: Path) -> list[Path]:
    """The snapshot, then the logs. They are checked one by one, as the checker misreads a mix of the two."""
    manifest = (folder / "appendonly.aof.manifest").read_text(errors="replace")
    names = re.findall(r"^file (\S+) seq \d+ type [bi]", manifest, re.MULTILINE)
    if not names:
        raise StartError(f"The list of files in {folder} is damaged. Restore a backup.")
    return [folder / name for name in names]


def _is_sound(file: Path, *options: str) -> bool:
    """The server's binary is a checker too, when it is called by that name."""
    command = [f"valkey-check-{file.suffix[1:]}", *options, str(file)]
    return not subprocess.run(
        command, executable=server_binary(), input=b"y\n", capture_output=True
    ).returncode


def _keep_copy(folder: Path, copy: Path) -> None:
    try:
        copy.mkdir(mode=0o700)
    except OSError as error:
        raise StartError(f"Cannot make {copy} ({error.strerror}). Choose another --copy-to.") from None
    try:
        shutil.copytree(folder, copy / folder.name)
    except OSError:
        shutil.rmtree(copy)
        raise StartError(f"Cannot copy {folder} to {copy}. Give --copy-to on a disk with room.") from None
