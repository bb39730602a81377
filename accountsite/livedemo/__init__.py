"""The demo that runs against the stand-in for AWS. See docs/running.md."""
