"""The modes that new files get, whatever the writer's umask."""

import stat
from typing import NamedTuple


class Modes(NamedTuple):
    """All may read, so the root's own mode decides who gets in. Whoever may write the root may write all."""

    file: int = 0o644
    directory: int = 0o755
    group: int | None = None  # set where the system would not hand the root's group down by itself

    @classmethod
    def below(cls, root_mode: int, root_group: int | None) -> "Modes":
        writers = 0 if root_mode & stat.S_ISVTX else root_mode & 0o022
        inherits_group = root_mode & stat.S_ISGID
        group = root_group if writers & stat.S_IWGRP and not inherits_group else None
        return cls(0o644 | writers, 0o755 | writers | inherits_group, group)
