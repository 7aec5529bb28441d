"""Every setting, typed. docs/configuration.md describes them."""

from server.config.feeds import Feed
from server.config.links import Dial, Listener
from server.config.loading import load_settings
from server.config.profiles import Profile
from server.config.settings import Settings
from server.config.values import Address, ConfigError

__all__ = [
    "Address", "ConfigError", "Dial", "Feed", "Listener", "Profile", "Settings", "load_settings",
]  # fmt: skip
