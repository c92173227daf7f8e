"""A small interface over fsspec filesystems."""
