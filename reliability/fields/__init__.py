"""Random fields: quantities that vary from point to point."""
