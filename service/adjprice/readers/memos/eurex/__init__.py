"""Eurex's corporate action notices."""
