"""The static viewer that makes a repository its own web page."""


def viewer_files() -> dict[str, bytes]:
    """The viewer's files, by their paths from a repository's root."""
    return {}
