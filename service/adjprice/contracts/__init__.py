"""An option's spellings, what one is worth, and files of positions."""
