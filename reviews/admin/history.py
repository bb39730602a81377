"""Who had access on a day."""
