"""What `panelinfer submit` was asked for, and what it says meanwhile, wherever the job runs."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from rich.console import Console
from rich.progress import Progress

from service.cli.terminal import plain
from service.client import ClientError

messages = Console(stderr=True)


@dataclass(frozen=True, kw_only=True)
class Order:
    file: Path
    actuals: Path | None
    analysis: Path | None
    reading_options: dict[str, str]
    url: str | None
    temporary_service: bool
    api_key: str | None
    report: Path | None
    scorecard: Path | None
    as_json: bool

    def read_analysis(self) -> Any:
        """`None` if the suggestion is to be used."""

        def refuse(word: str) -> NoReturn:
            raise ValueError(f"{word} is not a JSON value")

        try:
            analysis = self.analysis and json.loads(self.analysis.read_bytes(), parse_constant=refuse)
        except (ValueError, RecursionError) as error:
            fault = f"is not JSON: {error}"
        else:
            if self.analysis is None or isinstance(analysis, dict):
                return analysis
            fault = "holds no JSON object"
        raise ClientError(f"{self.analysis} {fault}. It must hold the `analysis` object of a job.")

    def show_suggestion(self, analysis: Mapping[str, Any], notes: Sequence[str]) -> None:
        """In a form that can be saved and changed."""
        console = messages if self.as_json else Console()
        console.print(plain(" ".join(notes)))
        console.print("To change the analysis, save this in a file for --analysis:")
        console.print(plain(json.dumps(analysis, ensure_ascii=False), "cyan"), end="\n\n", soft_wrap=True)


@dataclass(frozen=True)
class Outcome:
    """The ended job as the API gives it, and the way to its `report` and its `scorecard.csv`."""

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
