"""Exchange with git, and with other tools through fast-import streams."""
