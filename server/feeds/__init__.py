"""Fetching files on a schedule."""
