"""Files of positions to contracts, and what each row is worth."""
