"""Health, metrics, the read API and the board."""
