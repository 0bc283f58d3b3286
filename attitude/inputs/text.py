"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """Return users' text with control characters spelt out, so that it cannot steer a screen."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shortened(text: str, length: int) -> str:
    """Return users' text made printable and cut to a length."""
    words = printable(text[: length + 1])
    return words if len(words) <= length else f"{words[: length - 1]}…"
