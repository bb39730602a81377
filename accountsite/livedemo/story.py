"""Six weeks at Example Ltd, played through the real services against the stand-in."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from django.core.management import CommandError
from django.db import connection
from django.utils import timezone

from accounts.models import AwsAccount, SyncRun
from accounts.services import lifecycle, syncing
from accountsite.livedemo import clock, company, reviewing, setting_up
from accountsite.livedemo.company import email, id_of
from accountsite.livedemo.process import StandInProcess
from approvals.services import asking
from mappings.models import UserMapping
from provisioning.services import applying, planning, sending
from reviews.models import Finding
from reviews.services import campaigns, findings, refreshing, trends
from tenants.access.actor import Actor
from tenants.models import Client
from tenants.services import records

_PATIENCE_SECONDS = 120


class Story:
    def __init__(self, aws: StandInProcess) -> None:
        self.aws, self.today = aws, timezone.now().date()
        self.client = Client.objects.get()

    def play(self, say: Callable[[str], None]) -> None:
        events: dict[int, tuple[str, Callable[[], None]]] = {
            company.AGE_IN_DAYS: ("the accounts are connected and synced", self.begin),
            36: ("some findings are accepted, and a first review begins", self.take_stock),
            29: ("the review is applied, and a plan revokes what is unmapped", self.clean_up),
            18: ("a contractor's mapping has run out", lambda: None),
            11: ("someone leaves, and others are given access by hand", self.drift),
            0: ("a sync, a review and a request", self.reach_today),
        }
        for days in range(company.AGE_IN_DAYS, -1, -1):
            with clock.days_ago(days):
                if days in events:
                    what, event = events[days]
                    say(f"  {f'{days} days ago' if days else 'Today'}: {what}")
                    event()
                    refreshing.refresh(self.client.pk)
                trends.count_today()

    def begin(self) -> None:
        self.people = setting_up.add_people(self.client)
        self.admin = admin = Actor(self.people["ann"])
        accounts = setting_up.register_accounts(admin, self.people, self.aws)
        _run_syncs([lifecycle.deploy(admin, each) for each in accounts])
        setting_up.upload_mappings(admin, self.today)
        setting_up.add_server_members(admin, self.people)
        setting_up.add_request_rules(admin, self.people)

    def take_stock(self) -> None:
        setting_up.mark_service_accounts(self.admin)
        reasons = {
            "role_trusts_unknown_account": "Our monitoring vendor, under contract.",
            "resource_is_public": "The shop's product photographs are meant to be public.",
        }
        for each in Finding.objects.filter(kind__in=reasons):
            findings.accept(self.admin, each, reasons[each.kind], self.today + timedelta(140))
        self.first_review = reviewing.start(self.people, "First review of production")

    def clean_up(self) -> None:
        reviewing.finish(self.people, self.first_review)
        setting_up.provision_accounts(self.admin)
        plan = planning.start(self.admin, self.client.pk)
        planning.run(plan)
        plan = applying.apply(self.admin, plan, len(company.LEFTOVERS))
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not plan.is_finished:
            if time.monotonic() > deadline:
                raise CommandError("The demo's first plan did not finish.")
            sending.send_due(self.client.pk)
            time.sleep(0.1)
            plan.refresh_from_db()
        campaigns.follow_all(self.client.pk)

    def drift(self) -> None:
        # ADMIN_EMAIL may name anyone, and must keep working.
        if not (leaver := self.people[company.LEAVER]).is_superuser:
            records.update(self.admin, leaver, status="disabled")
        self.aws.ask("delete_user", company.LEAVER)
        self.aws.ask("assign", "gus", "Payments production", "Administrator")
        self.aws.ask("assign", "hal", "Shop production", "ReadOnly")
        self._sync(
            AwsAccount.objects.filter(account_name__in=["Management", "Payments production"])
        )

    def reach_today(self) -> None:
        self._sync(AwsAccount.objects.filter(status=AwsAccount.Status.ACTIVE))
        for person, account in [("ivy", "Payments production"), ("sue", "Mobile production")]:
            mapping = UserMapping(
                client=self.client,
                email=email(person),
                aws_account_id=id_of(account),
                domain="example.com",
                level="ReadOnly",
            )
            records.create(self.admin, mapping)
        refreshing.refresh(self.client.pk)
        reviewing.start(self.people, "Quarterly review of production", repeats=True)
        asking.ask(
            Actor(self.people["bea"]),
            account_ids=[id_of("Shop production")],
            level="Operator",
            reason="Restart the web servers after tonight's release",
            ends_at=timezone.now() + timedelta(hours=8),
        )

    def _sync(self, accounts: Iterable[AwsAccount]) -> None:
        _run_syncs([lifecycle.sync(self.admin, each) for each in accounts])


def _run_syncs(runs: list[SyncRun]) -> None:
    """Side by side, because each spends much of its time keeping to AWS's rate limits."""

    def run(job: SyncRun) -> None:
        try:
            syncing.run(job)
        finally:
            connection.close()

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(run, runs))
    for each in runs:
        if each.status != each.Status.DONE and each.account.account_name != company.UNREADABLE:
            raise CommandError(f"The demo could not sync {each.account}. {each.detail}")
