"""The static viewer that makes a repository its own web page."""
