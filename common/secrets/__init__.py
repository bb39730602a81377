"""Encrypts stored secrets, under a key that KMS may wrap."""
