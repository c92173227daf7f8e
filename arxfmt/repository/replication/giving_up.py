"""Going on without lost revisions, where no sound one descends from them."""

from ...format import names
from .. import trust
from ..replica import Replica
from ..writer import Writer
from .check_branch import readable_branches
from .findings import Findings, Part
from .pack import pack_path
from .quarantine import Quarantine


def give_up_lost(replica: Replica, findings: Findings, quarantine: Quarantine) -> None:
    abandoned = findings.lost.keys() - findings.ancestors(findings.parents.keys() - findings.lost.keys())
    is_vouched = bool(abandoned) and not findings.has(names.KEYS) and trust.needs_pointers(replica)
    refs = {ref.short: ref for problem in findings.problems for ref in problem.costs}
    branches = readable_branches(replica, Findings())
    for bucket in (bucket for branch in branches for bucket in reversed(branch.buckets())):
        doomed = sorted(name for name in bucket.entries if name[: names.SHORT_ID] in abandoned)
        for short in sorted({name[: names.SHORT_ID] for name in doomed}):
            replica.observer.warn(f"{bucket.branch} gives up revision {refs.get(short, short)}")
        paths = [names.join(bucket.path, name) for name in doomed]
        for path in [*paths, bucket.logs_path, pack_path(bucket), bucket.listing_path] if paths else ():
            quarantine.set_aside(path)
    for problem in findings.of(Part.MARK):
        quarantine.set_aside(problem.path)
    for branch in branches if is_vouched else ():
        _retire_heads(replica, branch.name, findings, abandoned)


def _retire_heads(replica: Replica, branch: str, findings: Findings, abandoned: set[str]) -> None:
    """Readers would take the loss for a rollback, unless a member vouches for what is left."""
    from ..trust.vouching import declare, next_pointer, sign_pointer, state_of

    replica.refresh()
    history = replica.history(branch)
    vouched = {ref.short for ref in state_of(history).heads}
    if vouched & abandoned:
        left = findings.ancestors(vouched)
        heads = [head.log.ref for head in history.survey(thorough=True) if head.log.ref.short in left]
        with Writer(replica, branch, as_member=False) as writer:
            writer.thorough = True
            declare(writer, sign_pointer(replica, next_pointer(history, heads)))
