"""Signatures, membership and what a reader remembers of a location."""
