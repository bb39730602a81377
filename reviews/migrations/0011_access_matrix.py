import django.db.models.deletion
from django.db import migrations, models


def ask_for_refreshes(apps, schema_editor):
    """The next refresh of findings fills the matrix."""
    requests = apps.get_model("reviews", "RefreshRequest").objects
    for client_id in apps.get_model("reviews", "ReviewSettings").objects.values_list("client", flat=True):
        requests.create(client_id=client_id)


class Migration(migrations.Migration):

    dependencies = [
        ("reviews", "0010_directories"),
        ('tenants', '0005_people_sheets'),
    ]

    operations = [
        migrations.CreateModel(
            name='MatrixAccount',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('account_id', models.CharField(verbose_name='account ID')),
                ('unknown', models.TextField(blank=True)),
                ('unlinked_users', models.IntegerField()),
                ('service_accounts', models.IntegerField()),
                ('client', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='+', to='tenants.client')),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('client', 'account_id'), name='in_the_matrix_once')],
            },
        ),
        migrations.CreateModel(
            name='MatrixCell',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('email', models.CharField()),
                ('account_id', models.CharField(verbose_name='account ID')),
                ('state', models.CharField(choices=[('intended_and_held', 'Intended and held'), ('held_only', 'Held only'), ('wrong_level', 'Wrong level'), ('intended_only', 'Intended only'), ('unknown', 'Unknown')])),
                ('kind', models.CharField(blank=True)),
                ('intended', models.TextField(blank=True)),
                ('held', models.TextField(blank=True)),
                ('last_known', models.TextField(blank=True)),
                ('missing', models.TextField(blank=True)),
                ('surplus', models.TextField(blank=True)),
                ('finding_keys', models.TextField(blank=True)),
                ('client', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='+', to='tenants.client')),
            ],
            options={
                'indexes': [models.Index(fields=['client', 'email', 'account_id', 'state'], name='cell_by_person')],
            },
        ),
        migrations.RunPython(ask_for_refreshes, migrations.RunPython.noop),
    ]
