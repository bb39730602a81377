import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ("reviews", "0011_access_matrix"),
        ('tenants', '0005_people_sheets'),
    ]

    operations = [
        migrations.CreateModel(
            name='AccessFeed',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('source', models.CharField(choices=[('mapping', 'Mapping'), ('group_mapping', 'Group mapping'), ('membership', 'Server membership'), ('iam_user', 'IAM user'), ('identity_center', 'Identity Center'), ('identity_provider', 'Identity provider'), ('entitlement', 'Account access entitlement')], max_length=20)),
                ('key', models.CharField()),
                ('reader', models.CharField(max_length=12)),
                ('account_ids', models.JSONField(default=list)),
                ('first_read_at', models.DateTimeField(null=True)),
                ('last_read_at', models.DateTimeField(null=True)),
                ('revision', models.UUIDField(null=True)),
                ('client', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='+', to='tenants.client')),
            ],
            options={
                'verbose_name': 'source of access history',
                'verbose_name_plural': 'sources of access history',
            },
        ),
        migrations.CreateModel(
            name='AccessSpan',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('account_id', models.CharField(max_length=12, verbose_name='account ID')),
                ('email', models.CharField(blank=True)),
                ('user_name', models.CharField()),
                ('is_service_account', models.BooleanField(default=False)),
                ('level', models.CharField(blank=True)),
                ('group', models.CharField(blank=True)),
                ('is_own_policies', models.BooleanField(default=False)),
                ('absent_at', models.DateTimeField(null=True)),
                ('first_seen_at', models.DateTimeField()),
                ('last_seen_at', models.DateTimeField(null=True)),
                ('gone_at', models.DateTimeField(null=True)),
                ('feed', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='spans', to='reviews.accessfeed')),
            ],
            options={
                'verbose_name': 'record of past access',
                'verbose_name_plural': 'records of past access',
            },
        ),
        migrations.CreateModel(
            name='AuditMention',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('person', models.CharField()),
                ('timestamp', models.DateTimeField(db_index=True)),
                ('client', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='+', to='tenants.client')),
                ('entry', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='tenants.auditlog')),
            ],
            options={
                'verbose_name': 'mention in the audit log',
                'verbose_name_plural': 'mentions in the audit log',
            },
        ),
        migrations.CreateModel(
            name='ReadPeriod',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('first_at', models.DateTimeField()),
                ('last_at', models.DateTimeField()),
                ('problem', models.TextField(blank=True)),
                ('feed', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='periods', to='reviews.accessfeed')),
            ],
            options={
                'verbose_name': 'period of readings',
                'verbose_name_plural': 'periods of readings',
            },
        ),
        migrations.AddConstraint(
            model_name='accessfeed',
            constraint=models.UniqueConstraint(fields=('client', 'source', 'key'), name='feed_is_unique'),
        ),
        migrations.AddIndex(
            model_name='accessspan',
            index=models.Index(fields=['feed', 'gone_at', 'account_id'], name='span_by_feed'),
        ),
        migrations.AddIndex(
            model_name='accessspan',
            index=models.Index(fields=['account_id', 'gone_at'], name='span_by_account'),
        ),
        migrations.AddIndex(
            model_name='accessspan',
            index=models.Index(fields=['email'], name='span_by_email'),
        ),
        migrations.AddConstraint(
            model_name='auditmention',
            constraint=models.UniqueConstraint(fields=('person', 'entry'), name='mentioned_once'),
        ),
        migrations.AddIndex(
            model_name='readperiod',
            index=models.Index(fields=['feed', 'last_at'], name='period_by_feed'),
        ),
    ]
