"""Streaming prices for the underlying of adjusted options."""

from adjprice import moved

moved.install()
