"""The errors that streambc raises on purpose. Each message names the cause and the way out."""


class StreamBCError(Exception):
    """Base of every error below."""


class InputError(StreamBCError, ValueError):
    """An update, a file or a setting is not valid."""


class StateError(StreamBCError):
    """Stored state is absent, locked, damaged, too new, unwritable or made with other settings."""


class CapacityError(StreamBCError):
    """The betweenness data would not fit in memory or on disk."""


class PathCountError(StreamBCError, OverflowError):
    """Two vertices are joined by more shortest paths than a float64 can count."""
