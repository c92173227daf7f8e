"""Questions about history: differences, merges, annotation and replay."""
