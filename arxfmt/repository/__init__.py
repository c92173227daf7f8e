"""Reading and writing a repository through a storage."""
