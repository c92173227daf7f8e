"""Tags, collections, and projects that are pinned inside others."""
