import io

import openpyxl

from reviews.models import ReviewSettings
from tests.iam.helpers import ACCOUNT, identity_center

ANN, BOB, CAT = "ann@acme.example", "bob@acme.example", "cat@acme.example"


def developers(client, *emails, **options):
    """They hold Developer through the group devs."""
    identity_center(client, {each: each for each in emails}, **options)


def unused(client, source):
    """Says that `identity_center` or `iam_users` need not be read."""
    ReviewSettings.objects.update_or_create(client=client, defaults={f"{source}_unused": True})


class Review:
    """Starts a campaign, and drives it through the API."""

    def __init__(self, api, *reviewers, name="Q1", accounts=(ACCOUNT,), **choices):
        ids = [each.pk for each in reviewers]
        made = api.create(
            "review-campaigns/", name=name, account_ids=list(accounts), reviewers=ids, **choices
        )
        self.api, self.id, self.path = api, made["id"], f"review-campaigns/{made['id']}/"

    def rows(self, *fields):
        """By subject: the row, or just these fields."""
        rows = self.api.results("review-rows/", campaign=self.id)
        if len(fields) == 1:
            return {row["subject"]: row[fields[0]] for row in rows}
        return {row["subject"]: tuple(map(row.get, fields)) if fields else row for row in rows}

    def post(self, action, *subjects, api=None, **body):
        if subjects:
            ids = self.rows("id")
            body["rows"] = [ids[each] for each in subjects]
        return (api or self.api).post(f"{self.path}{action}/", body)

    def revoke(self, *subjects):
        assert self.post("decide", *subjects, decision="revoke").status_code == 200
        assert self.post("apply").status_code == 200

    def get(self, part=""):
        return self.api.get(self.path + part).json()

    def sheet(self, title):
        content = self.api.get(f"{self.path}export/").getvalue()
        headings, *rows = openpyxl.load_workbook(io.BytesIO(content))[title].values
        return [dict(zip(headings, row, strict=True)) for row in rows]
