"""Coordinates in the rows of a table, be it CSV or a sheet.

`header` finds their columns. `layout` works out from the header and the first rows what each
coordinate's `fields` are. `rows` reads points through those fields, and writes them back.
"""
