"""Copies what is intact out of a damaged session, without SQLite and without writing to it."""
