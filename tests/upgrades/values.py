"""Finds the values that a release stored and today's database does not hold."""

import json
import re

from django.apps import apps

from transfer.rebuilding import tables


def _by_name(label):
    """A reference to an IAM user has gained AWS's ID and the time of its creation."""

    def read(row):
        reference = apps.get_model(label).objects.get(pk=row["id"]).reference
        return re.sub(r" iam:user:\S+ (.*)", lambda found: f" user {found[1].lower()}", reference)

    return read


# What a migration moves on purpose: (table, column) -> a function that is given the released row,
# and reads that value from where it is now. A column of None stands for a whole table's rows: the
# function then returns the row as it was.
MOVED = {
    ("reviews_campaignitem", "reference"): _by_name("reviews.CampaignItem"),
    ("reviews_revocation", "reference"): _by_name("reviews.Revocation"),
    # Not kept: a refresh that was waiting is made due at once.
    ("reviews_refreshrequest", "due_at"): lambda row: row["due_at"],
}
# Rewritten from the code after every migration, in the rows that have no client.
FROM_THE_CODE = {
    "tenants_role": {"description", "permissions", "updated_at"},
    "tenants_permission": {"module", "description", "is_dangerous", "updated_at"},
}


def as_in_a_backup(value):
    def text(each):
        return each.isoformat() if hasattr(each, "isoformat") else str(each)

    return json.loads(json.dumps(value, default=text))


def stored():
    """Each table's rows, by their primary keys."""
    return {
        model._meta.db_table: {
            row[model._meta.pk.attname]: row
            for row in as_in_a_backup(list(model._base_manager.values()))
        }
        for model in tables(apps)
    }


def lost(released):
    """(table, key, column, what it was, what it is) for each value that differs."""
    today, found = stored(), []
    for table, rows in released.items():
        for row in rows:
            key = row.get("id") or row["session_key"]
            if moved := MOVED.get((table, None)):
                now = as_in_a_backup(moved(row))
            else:
                now = today.get(table, {}).get(key, {})
            for column, was in row.items():
                if column in FROM_THE_CODE.get(table, ()) and not row.get("client_id"):
                    continue
                moved = MOVED.get((table, column))
                value = as_in_a_backup(moved(row)) if moved else now.get(column, "(gone)")
                if value != was:
                    found.append((table, key, column, was, value))
    return found
