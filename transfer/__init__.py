"""Moves an installation's data in and out: backups, and DynamoDB."""
