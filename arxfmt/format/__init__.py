"""The stored format: bytes in, values out, and no I/O of its own."""
