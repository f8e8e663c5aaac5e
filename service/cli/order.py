"""What `panelinfer submit` was asked for, and what it says meanwhile, wherever the job runs."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from service.cli.plain_text import plain

messages = Console(stderr=True)


@dataclass(frozen=True, kw_only=True)
class Order:
    file: Path
    actuals: Path | None
    analysis: dict[str, Any] | None
    fields: dict[str, Any]
    reading_options: dict[str, str]
    url: str | None
    temporary_service: bool
    api_key: str | None
    ca_file: Path | None
    report: Path | None
    scorecard: Path | None
    choices: Path | None
    as_json: bool

    def show_suggestion(self, analysis: object, notes: Sequence[str]) -> None:
        """In a form that can be saved and changed."""
        if not notes:
            return
        console = messages if self.as_json else Console()
        console.print(plain(" ".join(notes)))
        console.print("To change the analysis, edit this and give it to --analysis:")
        console.print(plain(json.dumps(analysis, ensure_ascii=False), "cyan"), end="\n\n", soft_wrap=True)


@dataclass(frozen=True)
class Outcome:
    """The ended job as the API gives it, and the way to its `report` and its tables."""

    job: dict[str, Any]
    export: Callable[[str], bytes]


def say(text: str) -> None:
    messages.print(plain(text, "dim"))


def show_table(path: Path, n_rows: int, notes: Sequence[str]) -> None:
    say(" ".join([f"{path.name or path}: {n_rows:,} rows.", *notes]))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Gives a function of the job's status and the share that is done."""
    with Progress(console=messages, transient=True, disable=not messages.is_terminal) as bar:
        task = bar.add_task("running", total=1)
        yield lambda status, done: bar.update(task, description=status, completed=done)
