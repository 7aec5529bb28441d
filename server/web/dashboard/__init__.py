"""The operator's dashboard: static files at `/`, and internal routes under `/dashboard/`."""
