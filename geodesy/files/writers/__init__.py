"""Converted points in a new file: a table (`listing`), GPX or KML (`marks`), or `xlsx`."""
