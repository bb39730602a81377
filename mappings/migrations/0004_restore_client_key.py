"""Puts back the foreign key that 0002 replaced with triggers on PostgreSQL."""

from importlib import import_module

from django.db import migrations

triggers = import_module("mappings.migrations.0002_check_clients_by_statement")


class Migration(migrations.Migration):
    dependencies = [("mappings", "0003_restored_at")]
    operations = [migrations.RunPython(triggers.restore_foreign_key, triggers.replace_foreign_key)]
