"""The engine and its guards."""
