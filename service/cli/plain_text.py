"""Users' text in a terminal."""

import re

from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")


def plain(text: object, style: str = "") -> Text:
    """Users' text, with no markup read into it and no control character let through."""
    return Text(_CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text)), style)
