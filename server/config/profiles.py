from msgspec import Struct


class Profile(Struct, frozen=True, forbid_unknown_fields=True):
    receivers: tuple[str, ...]
