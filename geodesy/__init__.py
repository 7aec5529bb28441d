"""Datums and coordinate transforms."""

__all__: list[str] = []
