"""The errors that are shown to people as one line, with no traceback."""


class FirstfixError(Exception):
    """Something the user or a peer can put right. The message says what and where."""


class BadFileError(FirstfixError):
    """A file that cannot be used at all. The caller adds the file's name to the message."""


class LinkError(FirstfixError):
    """Why a link is closed. It never quotes what the peer sent, which may hold a token."""


def printable(text: str, limit: int = 200) -> str:
    """Make untrusted text safe for one line of a log or terminal."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:limit])
    return shown + "..." if len(text) > limit else shown
