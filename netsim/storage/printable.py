"""Names from users' files, as text that is safe to show."""

import re

_UNPRINTABLE = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
"""They steer a terminal, reverse the text after them, or are illegal in SVG and HTML."""


def printable(text: object) -> str:
    """With control characters spelt out, apart from the end of a line."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))
