"""Users' text in a page: it can neither hide characters nor move the words and figures around it."""

import re

from markupsafe import Markup, escape

# Control characters but the tab and the line break, and the marks that set the direction of text.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")
_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff"
# Words of such a script, with what may join the words of one name.
_RUN = re.compile(f"[{_RIGHT_TO_LEFT}](?:[{_RIGHT_TO_LEFT}\\d _\u200c\u200d-]*[{_RIGHT_TO_LEFT}])?")
_ISOLATED = "\u2067\\g<0>\u2069"


def without_controls(text: str) -> str:
    """Each is shown as its escape in JSON, such as \\u202e."""
    return _CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def isolated(text: str) -> str:
    """With marks around right-to-left words, which would otherwise swap places with a figure after them."""
    return _RUN.sub(_ISOLATED, text)


def for_a_page(value: object) -> object:
    """What a template prints. Its own markup passes as it is."""
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    return Markup(_RUN.sub(r"<bdi>\g<0></bdi>", str(escape(without_controls(value)))))


def as_plain_text(text: str) -> Markup:
    """For a title or an attribute, where an element would show as text."""
    return escape(isolated(without_controls(text)))
