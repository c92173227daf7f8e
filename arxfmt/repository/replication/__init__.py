"""Copying revisions between replicas, and checking and repairing them."""
