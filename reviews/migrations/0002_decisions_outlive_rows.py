import uuid

import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import reviews.models.findings


class Migration(migrations.Migration):
    dependencies = [("reviews", "0001_initial")]

    operations = [
        migrations.CreateModel(
            name="Offboarding",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(auto_now_add=True, verbose_name="created")),
                ("updated_at", models.DateTimeField(auto_now=True, verbose_name="updated")),
                ("email", models.CharField(db_index=True, max_length=255)),
                ("offboarded_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("offboarded_by", models.CharField(max_length=255)),
                ("ended", models.JSONField(default=list)),
                ("reinstated_at", models.DateTimeField(null=True)),
                ("client", models.ForeignKey(on_delete=models.CASCADE, related_name="+", to="tenants.client")),
                ("user", models.ForeignKey(null=True, on_delete=models.SET_NULL, related_name="+", to=settings.AUTH_USER_MODEL)),
            ],
            options={"ordering": ["-offboarded_at", "id"]},
        ),
        migrations.RemoveConstraint("revocation", "revoked_once"),
        migrations.AddField("revocation", "seen_in", models.CharField(default="")),
        migrations.AddField(
            "revocation",
            "offboarding",
            models.ForeignKey(null=True, on_delete=models.CASCADE, related_name="+", to="reviews.offboarding"),
        ),
        migrations.AddField("finding", "topic", models.CharField(default="", max_length=32)),
        migrations.AddField("finding", "holders", models.TextField(null=True)),
        migrations.AddField(
            "userlink",
            "client",
            models.ForeignKey(editable=False, null=True, on_delete=models.CASCADE, related_name="+", to="tenants.client"),
        ),
        migrations.AddField("userlink", "reference", models.CharField(default="", editable=False), preserve_default=False),
        migrations.AlterField(
            "userlink",
            "user",
            models.OneToOneField(
                blank=True,
                error_messages={"unique": "This user is linked already. Change that link."},
                null=True,
                on_delete=reviews.models.findings.keep_if_mirrored,
                related_name="link",
                to="iam.iamuser",
                verbose_name="IAM user",
            ),
        ),
    ]
