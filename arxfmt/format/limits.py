"""How large things may be. spec/format.md states the same numbers."""

KIB = 1024
MIB = 1024 * KIB

README_BYTES = 64 * KIB
KEYS_BYTES = 32 * MIB
LOG_BYTES = 8 * MIB
SIGNATURE_BYTES = 64 * KIB
MARK_BYTES = LOG_BYTES + 2 * SIGNATURE_BYTES
LISTING_BYTES = 16 * MIB
BUCKET_LOGS_BYTES = 64 * MIB
MANIFEST_BYTES = 128 * MIB
LINK_BYTES = 8 * KIB
RECORD_FIELDS = 250_000

NAME_BYTES = 1024
PATH_BYTES = 4096
PATH_DEPTH = 128
FILE_ID_BYTES = 16 * KIB
TREE_ENTRIES = 2_000_000
MANIFEST_FIELDS = 2 * TREE_ENTRIES + 1
PARENTS = 256
BRANCH_DEPTH = 16
REVISION_NUMBER = 10**9

PATCHES_WRITTEN = 16
# A union of replicas can splice chains that were written apart, so readers allow more.
PATCHES_READ = 256
SIDE_PATCH_BYTES = 16 * KIB
# Larger files are streamed, and never the source or result of hunks.
EDITABLE_BYTES = 16 * MIB
