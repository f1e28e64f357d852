"""Version 1 of `auto`. Stored results are drawn again from it, so it must never change."""
