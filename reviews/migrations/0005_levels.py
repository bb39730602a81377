from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('reviews', '0004_links_need_a_client'),
    ]

    operations = [
        migrations.AddField(
            model_name='campaignitem',
            name='is_intended_administrator',
            field=models.BooleanField(default=False, verbose_name='intended administrator'),
        ),
        migrations.AddField(
            model_name='finding',
            name='level',
            field=models.CharField(blank=True, default='', help_text='The level, if it is about one.'),
        ),
        migrations.AddField(
            model_name='reviewsettings',
            name='administrator_levels',
            field=models.JSONField(default=dict, editable=False),
        ),
        migrations.AlterField(
            model_name='campaignitem',
            name='source',
            field=models.CharField(choices=[('mapping', 'Mapping'), ('group_mapping', 'Group mapping'), ('membership', 'Server membership'), ('iam_user', 'IAM user'), ('identity_center', 'Identity Center')], max_length=20),
        ),
        migrations.AlterField(
            model_name='finding',
            name='kind',
            field=models.CharField(choices=[('disabled_with_access', 'Disabled person with access'), ('revoked_access', 'Revoked access still there'), ('unmapped_access', 'Access with no mapping'), ('expired_mapping', 'Access after its mapping expired'), ('wrong_level', 'Level with no mapping'), ('mapping_without_access', 'Mapping with no access'), ('unregistered_account', 'Mapping to an unregistered account'), ('unlinked_user', 'User linked to nobody'), ('console_without_mfa', 'Console access without MFA'), ('root_without_mfa', 'Root without MFA'), ('root_access_key', 'Root access key'), ('old_access_key', 'Old access key'), ('unused_access_key', 'Unused access key'), ('administrator', 'Administrator-equivalent'), ('role_trusts_anyone', 'Role that trusts anyone'), ('role_trusts_unknown_account', 'Role that trusts an unknown account'), ('expiring_certificate', 'Expiring certificate')], max_length=40, verbose_name='finding'),
        ),
    ]
