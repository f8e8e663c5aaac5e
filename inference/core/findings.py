"""A verdict, as short answers to one question each."""

from collections.abc import Iterable, Mapping
from typing import Literal

from inference.core.output import Output

Topic = Literal[
    "best",
    "others",
    "tied",
    "benchmark",
    "mean",
    "wins",
    "where",
    "when",
    "steps",
    "bias",
    "coverage",
    "decision",
    "guards",
    "hindsight",
    "beware",
]


class Finding(Output):
    """An answer to one question, in a sentence or a few. A warning's `about` names the topic it concerns."""

    topic: Topic
    """Who is behind the leader is `others` in a leaderboard, and `tied` in `forecast_evaluation`."""
    text: str


def findings_from(sentences: Mapping[Topic, Iterable[str]]) -> list[Finding]:
    """A topic with nothing to say is left out."""
    texts = {topic: " ".join(said) for topic, said in sentences.items()}
    return [Finding(topic=topic, text=text) for topic, text in texts.items() if text]


def summary_of(findings: Iterable[Finding]) -> str:
    return " ".join(finding.text for finding in findings)
