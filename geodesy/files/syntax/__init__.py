"""The syntax of files, read in blocks and within limits. Nothing here knows of positions."""
