import django.db.models.deletion
import re
import uuid
from collections import defaultdict
from django.conf import settings
from django.db import migrations, models

# How a grant was described, which is all that an item recorded of its level and group.
LEVEL = {
    "mapping": r", as (.+?)(?:; an intended administrator)?$",
    "group_mapping": r", as (?!any level;)(.+?);",
    "membership": r"(.+)",
    "identity_center": r"(.+?) in Identity Center",
    "entitlement": r"(.+?) through account access manager",
    "identity_provider": r"(.+?) through the identity provider",
}
GROUP = r"(?:^Mapping of|, through) the group (.+?)(?:, as |, which reaches |;|$)"
USER = r" for (.+?)(?:, through the group |;|$)"


def part(pattern, text):
    found = re.search(pattern, text) if pattern else None
    return found[1] if found else ""


def whose(item):
    """The row's kind, key and subject."""
    if item.email:
        return "person", item.email, item.email
    if item.source == "group_mapping":
        return "group", item.group.casefold() or item.reference, item.group or item.grant
    if item.source == "iam_user":
        name = item.reference.split(" ", 2)[-1]
        return "user", f"iam {name.lower()}", name
    name = part(USER, item.grant) or item.reference
    return "user", f"directory {name.lower()}", name


def summed_up(items):
    decisions = {each.decision for each in items}
    decision = "pending" if "pending" in decisions else "mixed" if len(decisions) > 1 else items[0].decision
    last = max((each for each in items if each.decided_at), key=lambda each: each.decided_at, default=items[0])
    return {
        "decision": decision,
        "comment": last.comment,
        "decided_by": last.decided_by,
        "decided_at": last.decided_at,
        "outcome": " ".join(dict.fromkeys(each.outcome for each in items if each.outcome)),
        "levels": list(dict.fromkeys(each.level for each in items if each.level)),
        "is_administrator": any(each.is_intended_administrator for each in items),
    }


def gather(apps, campaign):
    Row, Item = apps.get_model("reviews", "CampaignRow"), apps.get_model("reviews", "CampaignItem")
    accounts = apps.get_model("accounts", "AwsAccount").objects.filter(client=campaign.client_id)
    names = dict(accounts.values_list("account_id", "account_name"))
    items, together, rows = list(Item.objects.filter(campaign=campaign, row=None)), defaultdict(list), []
    for item in items:
        item.level, item.group = part(LEVEL.get(item.source), item.grant), part(GROUP, item.grant)
        together[item.account_id, item.reviewer_id, *whose(item)[:2]].append(item)
    for (account, reviewer, kind, key), theirs in together.items():
        row = Row(
            campaign=campaign,
            kind=kind,
            key=key,
            subject=whose(theirs[0])[2],
            email=theirs[0].email,
            account_id=account,
            account_name=names.get(account, ""),
            reviewer_id=reviewer,
            reviewer_reason="Chosen by name." if reviewer else "",
            **summed_up(theirs),
        )
        rows.append(row)
        for item in theirs:
            item.row_id = row.pk
    Row.objects.bulk_create(rows, batch_size=500)
    Item.objects.bulk_update(items, ["row", "level", "group"], batch_size=200)
    return sorted({str(each.reviewer_id) for each in items if each.reviewer_id})


def gather_into_rows(apps, schema_editor):
    campaigns, people = apps.get_model("reviews", "Campaign").objects, apps.get_model("tenants", "User").objects
    for campaign in campaigns.filter(rows=None):
        caveats = {a: [c for c in campaign.caveats if a in c[:60]] for a in campaign.account_ids}
        campaigns.filter(pk=campaign.pk).update(
            series=uuid.uuid4(),
            named_reviewers=gather(apps, campaign),
            organizer=people.filter(email=campaign.started_by).first(),
            account_caveats={account: each for account, each in caveats.items() if each},
        )
    if schema_editor and schema_editor.connection.vendor == "postgresql":
        # PostgreSQL will not index a table whose foreign keys are waiting to be checked.
        schema_editor.connection.check_constraints()


class Migration(migrations.Migration):

    dependencies = [
        ("reviews", "0012_access_history"),
        ("accounts", "0005_owner"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name='campaign',
            name='account_caveats',
            field=models.JSONField(default=dict, editable=False, help_text='For each account, all that was not known.'),
        ),
        migrations.AddField(
            model_name='campaign',
            name='due_on',
            field=models.DateField(blank=True, null=True, verbose_name='due'),
        ),
        migrations.AddField(
            model_name='campaign',
            name='include_roles',
            field=models.BooleanField(default=False, help_text='Also review the roles that people or outsiders can assume.'),
        ),
        migrations.AddField(
            model_name='campaign',
            name='named_reviewers',
            field=models.JSONField(default=list, editable=False),
        ),
        migrations.AddField(
            model_name='campaign',
            name='next_start_on',
            field=models.DateField(editable=False, null=True, verbose_name='next start'),
        ),
        migrations.AddField(
            model_name='campaign',
            name='organizer',
            field=models.ForeignKey(blank=True, editable=False, null=True, on_delete=django.db.models.deletion.SET_NULL, related_name='+', to=settings.AUTH_USER_MODEL),
        ),
        migrations.AddField(
            model_name='campaign',
            name='reminded',
            field=models.JSONField(default=list, editable=False),
        ),
        migrations.AddField(
            model_name='campaign',
            name='repeat_problem',
            field=models.TextField(blank=True, default='', editable=False, help_text='Why the next one has not started.'),
        ),
        migrations.AddField(
            model_name='campaign',
            name='repeats',
            field=models.BooleanField(default=False, verbose_name='repeat each quarter'),
        ),
        migrations.AddField(
            model_name='campaign',
            name='reviewer_rule',
            field=models.CharField(choices=[('named', 'The named reviewers'), ('manager', "Each person's manager"), ('owner', "Each account's owner")], default='named', max_length=7, verbose_name='who reviews'),
        ),
        migrations.AddField(
            model_name='campaign',
            name='series',
            field=models.UUIDField(db_index=True, default=uuid.uuid4, editable=False),
        ),
        migrations.AddField(
            model_name='campaign',
            name='series_began_on',
            field=models.DateField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name='campaignitem',
            name='confirmation',
            field=models.CharField(blank=True, choices=[('returned', 'Has come back'), ('still_there', 'Still there'), ('unknown', 'Not known'), ('confirmed', 'Confirmed gone'), ('done_here', 'Removed in Accountsite')], default='', max_length=11),
        ),
        migrations.AddField(
            model_name='campaignitem',
            name='confirmation_detail',
            field=models.TextField(blank=True, default=''),
        ),
        migrations.AddField(
            model_name='campaignitem',
            name='confirmed_at',
            field=models.DateTimeField(null=True, verbose_name='confirmed'),
        ),
        migrations.AddField(
            model_name='campaignitem',
            name='confirmed_by',
            field=models.CharField(blank=True, default='', help_text='`provisioning`, `reading` or `sheet`.'),
        ),
        migrations.AddField(
            model_name='campaignitem',
            name='group',
            field=models.CharField(blank=True, default='', help_text='The group that gives it, if any.'),
        ),
        migrations.AddField(
            model_name='campaignitem',
            name='level',
            field=models.CharField(blank=True, default=''),
        ),
        migrations.AddField(
            model_name='campaignitem',
            name='seen_in',
            field=models.CharField(blank=True, default=''),
        ),
        migrations.AddField(
            model_name='campaignitem',
            name='took_suggestion',
            field=models.BooleanField(default=False, verbose_name='accepted the suggestion'),
        ),
        migrations.AlterField(
            model_name='campaignitem',
            name='source',
            field=models.CharField(choices=[('mapping', 'Mapping'), ('group_mapping', 'Group mapping'), ('membership', 'Server membership'), ('iam_user', 'IAM user'), ('identity_center', 'Identity Center'), ('identity_provider', 'Identity provider'), ('entitlement', 'Account access entitlement'), ('role', "Role's trust")], max_length=20),
        ),
        migrations.CreateModel(
            name='CampaignRow',
            fields=[
                ('id', models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False)),
                ('created_at', models.DateTimeField(auto_now_add=True, verbose_name='created')),
                ('updated_at', models.DateTimeField(auto_now=True, verbose_name='updated')),
                ('kind', models.CharField(choices=[('person', 'Person'), ('user', 'User linked to nobody'), ('group', 'Group'), ('role', 'Role')], max_length=6)),
                ('key', models.CharField()),
                ('subject', models.CharField(help_text='An address, or the name of a user, group or role.')),
                ('email', models.CharField(blank=True, verbose_name='person')),
                ('person_name', models.CharField(blank=True, verbose_name='name')),
                ('account_id', models.CharField(verbose_name='account ID')),
                ('account_name', models.CharField(blank=True)),
                ('levels', models.JSONField(default=list, help_text='For a role, who can assume it.')),
                ('is_intended', models.BooleanField(help_text='Null if that is not known, or no mapping could say.', null=True, verbose_name='intended')),
                ('is_administrator', models.BooleanField(default=False, verbose_name='administrator')),
                ('use', models.CharField(choices=[('used', 'Used'), ('unused', 'Not used lately'), ('unknown', 'Not known')], default='unknown', max_length=7)),
                ('last_used_at', models.DateTimeField(null=True, verbose_name='last used')),
                ('use_detail', models.TextField(blank=True)),
                ('findings', models.JSONField(default=list, help_text='Those that were open at the start.')),
                ('finding_count', models.PositiveIntegerField(default=0)),
                ('novelty', models.CharField(blank=True, choices=[('first', 'First review'), ('new', 'New'), ('new_level', 'New level'), ('unchanged', 'Unchanged')], max_length=9, verbose_name='since last time')),
                ('novelty_detail', models.TextField(blank=True)),
                ('previous_decision', models.CharField(blank=True, choices=[('pending', 'Pending'), ('keep', 'Keep'), ('revoke', 'Revoke'), ('mixed', 'Partly revoke')], max_length=7)),
                ('suggestion', models.CharField(blank=True, choices=[('keep', 'Keep'), ('revoke', 'Revoke'), ('look', 'Look closer')], max_length=6)),
                ('suggestion_reason', models.TextField(blank=True)),
                ('reviewer_reason', models.CharField(blank=True)),
                ('decision', models.CharField(choices=[('pending', 'Pending'), ('keep', 'Keep'), ('revoke', 'Revoke'), ('mixed', 'Partly revoke')], default='pending', max_length=7)),
                ('comment', models.TextField(blank=True)),
                ('decided_by', models.CharField(blank=True, max_length=255)),
                ('decided_at', models.DateTimeField(null=True, verbose_name='decided')),
                ('took_suggestion', models.BooleanField(default=False, verbose_name='accepted the suggestion')),
                ('outcome', models.TextField(blank=True)),
                ('confirmation', models.CharField(blank=True, choices=[('returned', 'Has come back'), ('still_there', 'Still there'), ('unknown', 'Not known'), ('confirmed', 'Confirmed gone'), ('done_here', 'Removed in Accountsite')], max_length=11)),
                ('campaign', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='rows', to='reviews.campaign')),
                ('reviewer', models.ForeignKey(null=True, on_delete=django.db.models.deletion.SET_NULL, related_name='+', to=settings.AUTH_USER_MODEL)),
            ],
            options={
                'verbose_name': 'row to review',
                'verbose_name_plural': 'rows to review',
                'ordering': ['subject', 'account_name', 'account_id', 'id'],
            },
        ),
        migrations.AddField(
            model_name='campaignitem',
            name='row',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.CASCADE, related_name='items', to='reviews.campaignrow'),
        ),
        migrations.AddConstraint(
            model_name='campaignrow',
            constraint=models.CheckConstraint(condition=models.Q(('decision__in', ['pending', 'keep', 'revoke', 'mixed'])), name='campaignrow_decision_is_known'),
        ),
        migrations.RunPython(gather_into_rows, migrations.RunPython.noop),
    ]
