"""The database, its change log, the photo store, and the figures derived from them."""
