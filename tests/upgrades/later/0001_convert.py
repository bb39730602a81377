"""Stands for any later data migration. It gives each client that it finds a project."""

from django.db import migrations


def convert(apps, editor):
    for client in apps.get_model("tenants", "Client").objects.all():
        apps.get_model("tenants", "Project").objects.create(client=client, name="Converted")


class Migration(migrations.Migration):
    dependencies = [("tenants", "0002_append_only_audit")]
    operations = [migrations.RunPython(convert)]
