from django.db import migrations, models


def from_the_audit_log(apps, schema_editor):
    entries = apps.get_model("tenants", "AuditLog").objects.filter(action="mapping.restored")
    latest = dict(entries.order_by("timestamp").values_list("entity_id", "timestamp"))
    mappings = apps.get_model("mappings", "UserMapping").objects
    for pk, moment in latest.items():
        mappings.filter(pk=pk).update(restored_at=moment)


class Migration(migrations.Migration):
    dependencies = [
        ("mappings", "0002_check_clients_by_statement"),
        ("tenants", "0002_append_only_audit"),
    ]

    operations = [
        migrations.AddField(
            model_name="usermapping",
            name="restored_at",
            field=models.DateTimeField(
                blank=True, editable=False, null=True, verbose_name="restored"
            ),
        ),
        migrations.RunPython(from_the_audit_log, migrations.RunPython.noop),
    ]
