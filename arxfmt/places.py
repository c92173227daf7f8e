"""Where arx keeps a user's settings, state and cache: as XDG says, or as Windows does."""

import os
from pathlib import Path


def config_directory() -> Path:
    return _directory("XDG_CONFIG_HOME", "APPDATA", "~/.config")


def state_directory() -> Path:
    return _directory("XDG_STATE_HOME", "LOCALAPPDATA", "~/.local/state")


def cache_directory() -> Path:
    return _directory("XDG_CACHE_HOME", "LOCALAPPDATA", "~/.cache")


def _directory(variable: str, on_windows: str, usual: str) -> Path:
    chosen = [os.environ.get(name, "") for name in [variable, *[on_windows] * (os.name == "nt")]]
    return Path(next(filter(os.path.isabs, chosen), os.path.expanduser(usual)), "arx")
