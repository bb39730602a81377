"""What the ORM does not offer: bulk inserts and named locks."""
