"""The `memo` commands."""
