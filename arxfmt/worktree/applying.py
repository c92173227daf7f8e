"""Applying a patch to the working files."""

from collections.abc import Sequence
from dataclasses import replace

from ..format.paths import join_path
from ..format.tree_diff import Change
from ..history.patch_parser import FilePatch
from ..history.patching import apply_patches
from .project import ProjectTree
from .status import worth_telling


def apply_to_tree(project: ProjectTree, patches: Sequence[FilePatch], *, check: bool = False) -> list[Change]:
    """What the patch adds, removes and moves is versioned so. With `check` nothing is changed."""
    before = project.snapshot().tree
    after = apply_patches(before, _from_project_top(project, patches))
    if not check:
        project.transition("apply", before, after, project.state)
    return worth_telling(project.view(before), project.view(after))


def _from_project_top(project: ProjectTree, patches: Sequence[FilePatch]) -> Sequence[FilePatch]:
    """In a tree that holds a subdirectory, names may start there or at the top of the project."""
    top = project.state.subdirectory
    paths = [path for patch in patches for path in (patch.old_path, patch.new_path) if path]
    if not top or all(path.startswith(top + b"/") for path in paths):
        return patches
    return [
        replace(
            one,
            old_path=one.old_path and join_path(top, one.old_path),
            new_path=one.new_path and join_path(top, one.new_path),
        )
        for one in patches
    ]
