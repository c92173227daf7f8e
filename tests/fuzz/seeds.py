"""Valid inputs: the files in the frozen archives, and text as people and hosts write it."""

import gzip
import io
import re
import tarfile
from functools import cache
from pathlib import Path

from arxfmt.format.marks import unseal
from arxfmt.format.tar import TarReader
from arxfmt.repository.trust.keys_file import decode_keys

_TESTS = Path(__file__).parent.parent
_ARCHIVES = ("frozen/release-1.tar.xz", "worktree/frozen-trees.tar.gz")
CUT = b"\n--8<--\n"  # between the parts of one input


@cache
def _frozen_files():
    files = {}
    for name in _ARCHIVES:
        with tarfile.open(_TESTS / name) as archive:
            files |= {one.name: archive.extractfile(one).read() for one in archive if one.isfile()}
    return files


def files(pattern):
    """Leaving out the long branch's many revisions."""
    chosen = (data for path, data in _frozen_files().items() if re.search(pattern, path) and _is_short(path))
    return list(dict.fromkeys(chosen))


def _is_short(path):
    return not path.startswith("code/long./0/")


def opened(record):
    """Without its checksum, which a target adds again after the mutation."""
    return record[: record.rindex(b"end ")]


def records(title):
    found = [*files(""), *(change.file for data in files("^code/keys$") for change in decode_keys(data))]
    found += [unseal(data)[0] for data in found]
    return [opened(data) for data in dict.fromkeys(found) if data.startswith(b"arx %s\n" % title.encode())]


def archives(name):
    return [gzip.decompress(data) for data in files(f"/{name}$")]


def in_parts(archive, own_members):
    """arx's own members come first and bare, so that a mutation can change their length."""
    reader, parts, offset = TarReader([archive]), [], 0
    for _ in range(own_members):
        member = reader.next_member()
        parts.append(reader.read(member.size))
        offset += member.encoded_size()
    return CUT.join([*parts, archive[offset:]])


def largest_snapshot():
    return max(archives("rev.tgz"), key=len)


def first_member(archive):
    with tarfile.open(fileobj=io.BytesIO(archive)) as opened_archive:
        return opened_archive.extractfile(opened_archive.next()).read()


def lines(text):
    return lambda: [line.strip().encode() for line in text.strip().splitlines()]


ADDRESSES = lines("""
    https://example.org/code,stable/1.x@212
    sftp://me@example.org:2222/~/www/a,b@c,main@3.ab12:2026-03-14 15:09
    ftp://me:pa/ss%40@[2001:db8::1]:21/code,@head
    http://example.org:8000@12
    file:///no/such/place%20here,v1.0
    ,topic@yesterday
    dav://b\u00fccher.example/x/
    ../library
""")
URLS = lines("""
    https://example.org:443//code/
    sftp://me@example.org:2222/~/www/a%20b
    ftp://me:pa/ss%40@[2001:db8::1]:21/code
    file://localhost/no/such/place%20here
    dav://b\u00fccher.example/x/
    ~/library
""")
DATES = lines("""
    2026-03-14
    2026-03-14T15:09:26.5+05:30
    Sat, 14th March 2026 at 3:09 pm UTC
    14.03.2026
    3 days ago
    2026/03
    yesterday 12:00
""")
BRANCH_NAMES = lines("""
    stable/1.x
    caf\u00e9 au lait/index/256
    x--caf_c3_a9.
    tags/v1.0
    refs/notes/commits
    a name far too long for the name of a directory.lock
""")
FTP_LINES = lines("""
    type=file;size=12;modify=20260314150926;UNIX.mode=0644; listing
    type=cdir;modify=20260314150926.123; /code
    drwxr-sr-x    2 1000     1000         4096 Mar 14 15:09 main.
    lrwxrwxrwx+ 1 me users 7 Dec 31  2019 current -> main.
    03-14-26  03:09PM       <DIR>          0
    03-14-2026  15:09  1234 rev.tgz
""")
CHALLENGES = lines("""
    Basic realm="code", charset="UTF-8"
    Digest realm="a \\"b\\"", nonce="n", qop="auth,auth-int", algorithm=SHA-256-sess, opaque="o", stale=true
    Negotiate, Digest realm="r", nonce="n", Bearer
""")
CONFIG = "# Mine\n[user]\nauthor = Keeper <keeper@example.org>\nSigning_Key: 'ABCD'\n"
IGNORE = b"# built\n*.o\n!keep.o\n/build/\ndocs/**/*.[a-c!]?\n**/[[:digit:]]x\\ \n[^]-a]\\*\n"
NETRC = b'machine example.org login me password "a \\" b"\nmacdef init\ncd x\n\ndefault login guest # none\n'
KNOWN_HOSTS = b"""\
# hosts
example.org,!other,*.exam?le.org ssh-ed25519 AAAA
@revoked [example.org]:2222 ssh-rsa AAAB comment
|1|c2FsdA==|ZGlnZXN0 ssh-ed25519 AAAC
"""
SSH_CONFIG = b"""\
Include conf.d/* "other file"
Host example.org *.org !bad
    HostName %h.internal
    Port=2222
    IdentityFile ~/.ssh/%r_key  # mine
    ProxyJump me@gate:22,inner
    IdentityAgent $HOME/agent
Match originalhost example.org user me,you !localuser root
    ProxyCommand relay %h %p
    UserKnownHostsFile "~/known" none
    HostKeyAlias alias
Match final all
    StrictHostKeyChecking accept-new
    IdentitiesOnly yes
"""
DAV_REPLY = b"""\
<?xml version="1.0" encoding="utf-8"?><D:multistatus xmlns:D="DAV:">
<D:response><D:href>https://example.org/code/</D:href><D:propstat><D:prop>
<D:resourcetype><D:collection/></D:resourcetype></D:prop></D:propstat></D:response>
<D:response><D:href>/code/a%20b</D:href><D:propstat><D:prop><D:getcontentlength>12</D:getcontentlength>
<D:getlastmodified>Sat, 14 Mar 2026 15:09:26 GMT</D:getlastmodified></D:prop></D:propstat></D:response>
<D:response><D:href>/code/gone</D:href><D:status>HTTP/1.1 404 Not Found</D:status></D:response>
</D:multistatus>
"""
PLAIN_DIFF = b"""\
From 0123456789012345678901234567890123456789 Mon Sep 17 00:00:00 2001
--- /dev/null
+++ b/new.txt\t2026-03-14 15:09:26.000000000 +0100
@@ -0,0 +1,2 @@
+one
+two
\\ No newline at end of file
diff --git a/text b/copy
copy from text
copy to copy
"""
GIT_COMMIT = b"""\
tree %s
parent %s
parent %s
author Guest <guest@example.org> 1600000000 -0930
committer Tester <tester@example.org> 1700000000 +0100
encoding ISO-8859-1
gpgsig first
 second

Caf\xe9
""" % (b"a" * 40, b"b" * 40, b"b" * 40)
GIT_TAG = b"object %s\ntype commit\ntag v1\ntagger Tester <tester@example.org> 1 +0000\n\nOne\n" % (b"a" * 40)
GIT_TREE = b"100644 file\0%s40000 directory\0%s" % (b"a" * 20, b"b" * 20)
STREAMS = [
    b"""\
feature done
blob
mark :1
data 4
one

commit refs/heads/main
mark :2
author Guest <guest@example.org> 1600000000 -0930
committer Tester <tester@example.org> 1700000000 +0100
encoding iso-8859-1
data <<END
First
END
M 644 :1 dir/a
M 120000 inline "li\\303nk"
data 5
dir/a
M 160000 cccccccccccccccccccccccccccccccccccccccc module

commit refs/heads/side
mark :3
committer <> 1 +0000
gpgsig sha1 openpgp
data 3
sig
data 0
from :2
C dir copy
R dir/a b
D module

commit refs/heads/main
committer Tester <tester@example.org> 1700000001 +0100
data 5
Merge
merge :3
deleteall
M 100755 :1 a
N :1 :2

tag v1
mark :4
from refs/heads/main
tagger Tester <tester@example.org> 1700000002 +0100
data 3
One
alias
mark :5
to :3
reset refs/tags/light
from :5
progress over
done
""",
    b"""\
feature date-format=rfc2822
commit main
committer Tester <tester@example.org> Sat, 14 Mar 2026 15:09:26 +0100
data 0
property name 3 a
b
M 040000 - hollow
""",
]
