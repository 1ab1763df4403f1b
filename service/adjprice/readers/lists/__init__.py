"""The daily lists of what every adjusted root delivers: reading them, and taking them into the book."""
