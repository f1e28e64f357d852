"""The server's own parts: listening, pairing, access, errors, and what screens share."""
