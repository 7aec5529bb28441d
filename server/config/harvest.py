"""The receivers that orbits are learnt from."""

from typing import Annotated

from msgspec import Meta, Struct

from server.config.values import matches

# The harvest's name among the feeds, and the start of the source of each record that it stores.
HARVEST = "harvest"


class Harvest(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Both lists hold ids, where * and ? are wildcards."""

    receivers: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    # One receiver that is believed alone is a reference, and must be named as one.
    quorum: Annotated[int, Meta(ge=2, le=20)] = 3

    def __bool__(self) -> bool:
        return bool(self.receivers or self.references)

    def names(self, receiver: str) -> bool:
        return matches(receiver, self.receivers) or self.is_reference(receiver)

    def is_reference(self, receiver: str) -> bool:
        return matches(receiver, self.references)
