"""The README's chart: seconds for the everyday jobs, as bars."""

from html import escape

_JOBS = {
    "get the newest tree": "Get the newest tree from a static web host",
    "update, nothing new": "Update, with nothing new",
    "commit over SFTP": "Commit one line over SFTP",
    "commit over WebDAV": "Commit one line over WebDAV",
    "copy the whole history": "Copy the whole history",
}
_WIDTH, _LEFT, _LONGEST_BAR, _LINE = 560, 110, 380, 19
_STYLE = (
    "text{font:12px system-ui,sans-serif;fill:#1f2328}.job{font-weight:600;font-size:13px}"
    ".page{fill:#fff}.arx{fill:#0969da}.peer{fill:#afb8c1}"
    "@media(prefers-color-scheme:dark){text{fill:#e6edf3}.page{fill:#0d1117}.arx{fill:#4493f8}"
    ".peer{fill:#59636e}}"
)


def draw_chart(rows):
    """None if no job of the chart was measured. Each job has its own scale."""
    seconds = {job: {} for job in _JOBS}
    for one in (one for row in rows.values() for one in row["figures"] if one["job"] in _JOBS):
        seconds[one["job"]].setdefault(one["tool"], one["seconds"])
    shapes, y = [], 0
    for job, tools in seconds.items():
        if len(tools) > 1:
            y += _LINE + 6
            shapes.append(f'<text class="job" x="12" y="{y}">{escape(_JOBS[job])}</text>')
            for tool, value in sorted(tools.items(), key=lambda pair: pair[1]):
                y += _LINE
                shapes.append(_bar(tool, value, _LONGEST_BAR * value / max(tools.values()), y))
    if not shapes:
        return None
    height = y + 2 * _LINE
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}"'
            f' viewBox="0 0 {_WIDTH} {height}" role="img">',
            f"<title>Seconds that arx and its peers take over a slow link</title><style>{_STYLE}</style>",
            '<rect class="page" width="100%" height="100%" rx="6"/>',
            *shapes,
            f'<text x="12" y="{height - 12}">Shorter is better. Each job has its own scale.</text>',
            "</svg>\n",
        ]
    )


def _bar(tool, seconds, width, y):
    kind = "arx" if tool.startswith("arx") else "peer"
    return (
        f'<text x="{_LEFT - 8}" y="{y}" text-anchor="end">{escape(tool)}</text>'
        f'<rect class="{kind}" x="{_LEFT}" y="{y - 11}" width="{max(width, 1):.1f}" height="13"/>'
        f'<text x="{_LEFT + width + 6:.1f}" y="{y}">{seconds:.{2 if seconds < 10 else 1}f} s</text>'
    )
