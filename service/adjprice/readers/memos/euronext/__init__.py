"""Euronext's corporate action notices."""
