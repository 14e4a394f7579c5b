"""The classroom's web server."""
