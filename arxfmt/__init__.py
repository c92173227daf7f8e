"""Version control that needs no server program."""

__version__ = "0.1.0"
