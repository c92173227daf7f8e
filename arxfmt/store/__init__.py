"""The local store of file versions and directories, addressed by hash."""
