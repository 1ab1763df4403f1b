"""Documents to terms, and the cross-checks."""
