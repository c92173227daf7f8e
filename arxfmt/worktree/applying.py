"""Applying a patch to the working files."""

from collections.abc import Sequence

from ..errors import ActionNeededError
from ..format.paths import is_within, show_path
from ..format.tree_diff import Change
from ..history.patch_parser import FilePatch
from ..history.patching import apply_patches
from .project import ProjectTree
from .status import worth_telling


def apply_to_tree(project: ProjectTree, patches: Sequence[FilePatch], *, check: bool = False) -> list[Change]:
    """What the patch adds, removes and moves is versioned so. With `check` nothing is changed."""
    top = project.state.subdirectory
    for path in filter(None, (path for patch in patches for path in (patch.old_path, patch.new_path))):
        if not is_within(path, top):
            raise ActionNeededError(
                f"the patch names {show_path(path)}, and this tree holds only {show_path(top)}",
                "Nothing was changed. A patch's names start at the project's top; if this one's start here,"
                " use 'patch'.",
            )
    before = project.snapshot().tree
    after = apply_patches(before, patches)
    if not check:
        project.transition("apply", before, after, project.state)
    return worth_telling(project.view(before), project.view(after))
