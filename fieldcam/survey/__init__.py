"""The only code that touches SQLite and the photo store."""
