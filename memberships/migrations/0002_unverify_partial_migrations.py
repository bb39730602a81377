from django.db import migrations


def unverify(apps, schema_editor):
    """A Cognito migration that left members out was stored as verified."""
    jobs = apps.get_model("memberships", "CognitoMigration").objects
    for job in jobs.using(schema_editor.connection.alias).filter(dry_run=False, problems__gt=0):
        for group in job.servers:
            if group.get("problems"):
                group["verified"] = False
        if job.verified:
            job.verified = False
        job.save(update_fields=["verified", "servers"])


class Migration(migrations.Migration):
    dependencies = [("memberships", "0001_initial")]

    operations = [migrations.RunPython(unverify, migrations.RunPython.noop)]
