"""A tree that holds only one directory of its project."""

from ..errors import ActionNeededError, NotFoundError
from ..format.directory import DIRECTORY
from ..format.paths import is_within, show_path
from ..format.tree import Tree
from ..format.tree_diff import compare
from ..format.tree_editor import TreeEditor
from .edits import without
from .homes import has_outbox
from .project import ProjectTree


def aligned(project: ProjectTree, tree: Tree) -> Tree:
    """Another revision's tree, with the part that lies on the disk under the name that it has now."""
    top = project.base_tree().get(project.state.subdirectory)
    then = tree.find(top.id) if top else None
    if not top or not then or then.path == top.path:
        return tree
    editor = TreeEditor(without(tree, [then.path]))
    editor.set(top.path, DIRECTORY, then.hash, top.id)
    return editor.finish()


def check_stays_inside(project: ProjectTree, top: bytes, base: Tree, versioned: Tree) -> None:
    """`base` and `top` are those that the tree is about to have."""
    node = versioned.get(top)
    if node is None or node.kind != DIRECTORY:
        raise NotFoundError(
            f"the directory {show_path(top)}, which this tree holds, would be gone",
            "Nothing was changed. Get the whole project, or another part of it.",
        )
    if not (outside := compare(without(base, [top]), without(versioned, [top]))):
        return
    held = filter(None, (project.base_tree().find(change.new.id) for change in outside if change.new))
    edited = [project.shown(node.path) for node in held if is_within(node.path, project.state.subdirectory)]
    hint = "Do this in a tree of the whole project, or at a revision where that lies inside."
    if edited:
        hint = (
            f"Your edits to {', '.join(map(show_path, edited[:10]))} cannot follow. Save them with"
            " 'arx diff PATH', for a tree of the whole project; then 'arx revert PATH', and try again."
        )
    elif has_outbox(project):
        hint = "To take the local commits over the news: 'arx unpull --keep', 'arx update', and commit again."
    shown = ", ".join(show_path(change.path) for change in outside[:10])
    raise ActionNeededError(
        f"this tree holds only {show_path(top)}, and the change reaches outside it, to {shown}",
        f"Nothing was changed. {hint}",
    )
