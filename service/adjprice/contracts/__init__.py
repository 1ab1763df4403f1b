"""An option's names, and what one is worth."""
