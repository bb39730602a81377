"""Records who holds what as it changes, and works out from that how things stood on a day."""
