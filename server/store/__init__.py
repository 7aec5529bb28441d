"""The database. Every call blocks, so the server makes them off its event loop."""
