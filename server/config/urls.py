"""URLs that can hold a secret. A parser's error quotes its input, so none is ever passed on."""

import re
from urllib.parse import SplitResult, urlsplit

from server.errors import printable

ENCODE_HINT = "In a password, percent-encode all but letters and digits, as in %2F for /"
# Any other word before a colon may be a user's name.
_SCHEME = re.compile(r"\s*(?:https?|ntrips?|file|tcp|gpsd):/+", re.IGNORECASE)
_AUTHORITY = re.compile(r"[^/?#]*")
# The full-width and small forms of "@" are typed in its place.
_AT = re.compile("[@\uff20\ufe6b]")


def split_url(url: str) -> SplitResult:
    try:
        return urlsplit(url)
    except ValueError:
        raise ValueError(f"a URL's host or password is malformed. {ENCODE_HINT}") from None


def redacted(url: str) -> str:
    """The URL without its login and query. It may be malformed, or be a path or an address."""
    scheme = found[0] if (found := _SCHEME.match(url)) else ""
    rest = url[len(scheme) :]
    authority = _AUTHORITY.findall(rest)[0]
    *login, tail = _AT.split(rest)
    if login and ":" in authority:
        # A password may hold "/" or "?", and a query may hold "@".
        return printable(scheme + ("..." if "?" in "".join(login) else tail.partition("?")[0]))
    if not scheme and ":" not in authority:
        return printable(url)
    return printable(scheme + _AT.split(authority)[-1] + rest[len(authority) :].partition("?")[0])
