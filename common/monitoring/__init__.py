"""The structured log, and telling an outage from a fault."""
