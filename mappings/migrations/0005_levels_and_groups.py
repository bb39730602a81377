import common.fields
import django.db.models.deletion
import django.db.models.functions.text
from django.conf import settings
from django.db import migrations, models
from django.utils import timezone


def delete_mappings_with_levels(apps, schema_editor):
    """Without its level, each would allow any level. It is kept, and can be restored."""
    mappings = apps.get_model("mappings", "UserMapping").objects
    mappings.filter(deleted_at=None).exclude(level="").update(deleted_at=timezone.now())


class Migration(migrations.Migration):
    dependencies = [
        ("mappings", "0004_restore_client_key"),
        ("tenants", "0003_reserved_domains"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="GroupMapping",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "aws_account_id",
                    common.fields.AccountIdField(max_length=12, verbose_name="AWS account ID"),
                ),
                (
                    "level",
                    common.fields.LevelField(
                        blank=True,
                        help_text="A permission set, federated role or IAM group. Leave it empty for any level.",
                        max_length=128,
                    ),
                ),
                ("valid_from", models.DateTimeField(blank=True, null=True)),
                ("valid_to", models.DateTimeField(blank=True, null=True)),
                (
                    "source",
                    models.CharField(
                        choices=[("manual", "Manual"), ("upload", "Upload")],
                        default="manual",
                        editable=False,
                        max_length=50,
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True, verbose_name="created")),
                ("updated_at", models.DateTimeField(auto_now=True, verbose_name="updated")),
                (
                    "deleted_at",
                    models.DateTimeField(
                        blank=True, editable=False, null=True, verbose_name="deleted"
                    ),
                ),
                (
                    "restored_at",
                    models.DateTimeField(
                        blank=True, editable=False, null=True, verbose_name="restored"
                    ),
                ),
                (
                    "group",
                    common.fields.GroupNameField(
                        help_text="The name of an Identity Center group, in any letter case.",
                        max_length=255,
                    ),
                ),
                ("group_key", models.TextField(editable=False)),
            ],
            options={
                "db_table": "group_mapping",
                "ordering": ["group_key", "aws_account_id", "client_id", "level"],
            },
        ),
        migrations.AlterModelOptions(
            name="usermapping",
            options={
                "ordering": ["email", "aws_account_id", "domain", "client_id", "level"],
                "verbose_name": "mapping",
            },
        ),
        migrations.RemoveConstraint(
            model_name="usermapping",
            name="mapping_is_unique",
        ),
        migrations.AddField(
            model_name="mappingupload",
            name="date_order",
            field=models.CharField(
                blank=True,
                choices=[("dmy", "Day first: 31/12/2027"), ("mdy", "Month first: 12/31/2027")],
                help_text="Whether 01/02/2027 has the day first (dmy) or the month (mdy).",
                max_length=3,
            ),
        ),
        migrations.AddField(
            model_name="mappingupload",
            name="group_column",
            field=models.CharField(
                blank=True, help_text='A heading, a letter, or "-" for none.', max_length=255
            ),
        ),
        migrations.AddField(
            model_name="mappingupload",
            name="left_out",
            field=models.PositiveIntegerField(
                default=0, help_text="Rows that `skip_hidden` or `skip_statuses` left out."
            ),
        ),
        migrations.AddField(
            model_name="mappingupload",
            name="level_column",
            field=models.CharField(
                blank=True, help_text='A heading, a letter, or "-" for none.', max_length=255
            ),
        ),
        migrations.AddField(
            model_name="mappingupload",
            name="skip_hidden",
            field=models.BooleanField(
                default=False, help_text="Leave out hidden and struck-out rows."
            ),
        ),
        migrations.AddField(
            model_name="mappingupload",
            name="skip_statuses",
            field=models.CharField(
                blank=True,
                help_text="Leave out the rows that have one of these statuses, separated by commas.",
                max_length=2000,
            ),
        ),
        migrations.AddField(
            model_name="mappingupload",
            name="status_column",
            field=models.CharField(
                blank=True, help_text='A heading, a letter, or "-" for none.', max_length=255
            ),
        ),
        migrations.AddField(
            model_name="usermapping",
            name="level",
            field=common.fields.LevelField(
                blank=True,
                help_text="A permission set, federated role or IAM group. Leave it empty for any level.",
                max_length=128,
            ),
        ),
        migrations.AddConstraint(
            model_name="usermapping",
            constraint=models.UniqueConstraint(
                models.F("email"),
                models.F("aws_account_id"),
                models.F("domain"),
                models.F("client"),
                django.db.models.functions.text.Lower("level"),
                condition=models.Q(("deleted_at", None)),
                name="mapping_is_unique",
                violation_error_message="Mapping already exists",
            ),
        ),
        migrations.AddField(
            model_name="groupmapping",
            name="client",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="tenants.client",
            ),
        ),
        migrations.AddField(
            model_name="groupmapping",
            name="created_by",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                db_index=False,
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="groupmapping",
            name="removed_by_upload",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                db_index=False,
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="removed_group_mappings",
                to="mappings.mappingupload",
            ),
        ),
        migrations.AddField(
            model_name="groupmapping",
            name="upload",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                db_index=False,
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="group_mappings",
                to="mappings.mappingupload",
            ),
        ),
        migrations.AddIndex(
            model_name="groupmapping",
            index=models.Index(
                fields=["client", "aws_account_id"], name="group_mapping_by_account"
            ),
        ),
        migrations.AddIndex(
            model_name="groupmapping",
            index=models.Index(fields=["upload"], name="group_mapping_by_upload"),
        ),
        migrations.AddConstraint(
            model_name="groupmapping",
            constraint=models.UniqueConstraint(
                models.F("group_key"),
                models.F("aws_account_id"),
                models.F("client"),
                django.db.models.functions.text.Lower("level"),
                condition=models.Q(("deleted_at", None)),
                name="group_mapping_is_unique",
                violation_error_message="Mapping already exists",
            ),
        ),
        migrations.AddConstraint(
            model_name="groupmapping",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("valid_from", None),
                    ("valid_to", None),
                    ("valid_to__gte", models.F("valid_from")),
                    _connector="OR",
                ),
                name="groupmapping_valid_to_in_order",
                violation_error_message="Valid to is before valid from",
            ),
        ),
        migrations.RunPython(migrations.RunPython.noop, delete_mappings_with_levels),
    ]
