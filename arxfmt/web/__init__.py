"""The static viewer that makes a repository its own web page."""

PAGE, SCRIPT = "index.html", "arx-web/viewer.js"
PAGE_BESIDE_LISTING = "arx-web.html"  # where an index.html would hide its directory from WebDAV


def viewer_files(location: str = "") -> dict[str, bytes]:
    """The viewer's files, by their paths from a repository's root.

    The page holds its style, which browsers refuse from a host with the wrong media types, and the scripts
    are joined, so that each repository and each visit pays for two files. `location` is the address that the
    page gives for the repository, where that is not the page's own.
    """
    from base64 import b64encode
    from hashlib import sha256
    from html import escape
    from importlib.resources import files
    from string import Template

    items = (files(__name__) / "assets").iterdir()
    assets = {item.name: item.read_text("ascii") for item in items if not item.name.startswith(".")}
    # The scripts share one scope. Others use the first two while loading, and main.js starts the page.
    first, last = ["bytes.js", "host.js"], ["main.js"]
    middle = sorted(name for name in assets if name.endswith(".js") and name not in first + last)
    script = "\n".join(['"use strict";', *(assets[name] for name in first + middle + last)]).encode()
    page = Template(assets[PAGE]).substitute(
        style=assets["style.css"],
        style_hash=b64encode(sha256(assets["style.css"].encode()).digest()).decode(),
        script_hash=sha256(script).hexdigest()[:12],
        location=escape(location),
    )
    return {PAGE: page.encode("ascii", "xmlcharrefreplace"), SCRIPT: script}


def is_viewer_page(page: bytes) -> bool:
    """Whether some version of arx wrote this index.html."""
    return b'<meta name="generator" content="arx">' in page
