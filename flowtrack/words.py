"""Small pieces of messages."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)
