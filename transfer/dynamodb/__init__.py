"""Moves data between Accountsite and the three DynamoDB tables of the systems that it replaces."""
