"""Fetching files on a schedule, and following live streams."""
