"""A reviewer's screen."""
