"""The real service on an embedded broker, told as a story."""
