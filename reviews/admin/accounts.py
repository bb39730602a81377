"""One page for an account."""
