"""Who a link is. Any device can claim any id, so under token access an id belongs to a token."""

from dataclasses import dataclass

from server.config import Dial, Listener, Settings
from server.errors import LinkError
from server.links.hello import Hello
from server.state import State


@dataclass(frozen=True, slots=True)
class Identity:
    """`token` is a digest. An id is `proven` if its token is bound to it, if we dialled it, or if
    access is open. Any other id is checked against the token that last used it."""

    id: str | None
    token: str | None = None
    proven: bool = True


class Admission:
    def __init__(self, state: State, settings: Settings) -> None:
        self._state = state
        self._settings = settings
        self._guarded = any(map(self.needs_token, settings.all_listeners))
        self._reserved: set[str | None] = set()
        self.review()

    def review(self) -> None:
        """The tokens have changed."""
        bound = {token.receiver for token in self._state.tokens.values() if token.receiver}
        self._reserved = {*bound, *(dial.id for dial in self._settings.dials)}

    def needs_token(self, listener: Listener) -> bool:
        return (listener.access or self._settings.access) == "token"

    def identify(self, hello: Hello, listener: Listener | Dial) -> Identity:
        if isinstance(listener, Dial):
            return Identity(listener.id)
        if listener.naming == "registration" and (
            self.needs_token(listener) or self._state.allows(hello.id, "gateway")
        ):
            hello = Hello(token=hello.id)
        token = self._state.token(hello.token, "gateway")
        if token is None and self.needs_token(listener):
            raise LinkError("its token is not valid" if hello.token else "it sent no token")
        if token and token.receiver:
            if hello.id not in (None, token.receiver):
                raise LinkError("its token is bound to another receiver")
            return Identity(token.receiver, token.digest)
        identity = Identity(hello.id, token.digest if token else None, not self._guarded)
        self.check(identity)
        return identity

    def check(self, identity: Identity) -> None:
        if identity.token and identity.token not in self._state.tokens:
            raise LinkError("its token was revoked")
        if not identity.proven and identity.id in self._reserved:
            raise LinkError("its id belongs to another token")
