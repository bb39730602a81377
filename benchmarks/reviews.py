"""Findings and their pages, with 100 accounts, 50,000 principals and 100,000 mappings."""

from typing import Any

from benchmarks.evaluation import fill_accounts
from benchmarks.harness import getter, main, median_ms, run, seconds, show


def review(accounts: str) -> dict[str, Any]:
    """Each account has 1,000 mappings, of which 360 are for its 400 users."""
    from django.core.files.base import ContentFile
    from django.db import connection

    from mappings.services import uploads
    from reviews.models import Finding, ReviewSettings
    from reviews.services import refreshing
    from tests.people import SYSTEM, api_as, browser_as

    admin = fill_accounts(int(accounts))
    rows = (
        f"u{person}@example.com,{account:012},example.com\n"
        for account in range(1, int(accounts) + 1)
        for person in range(40, 1040)
    )
    uploads.start(SYSTEM, ContentFile("".join(rows).encode(), "access.csv"), wait=True)
    ReviewSettings.objects.create(client=admin.client, identity_center_unused=True)
    if connection.vendor == "postgresql":
        # As autovacuum does within a minute.
        connection.cursor().execute("VACUUM ANALYZE")
    took = {"the first refresh": seconds(lambda: refreshing.refresh(admin.client_id))}
    took["the next refresh"] = seconds(lambda: refreshing.refresh(admin.client_id))
    web = browser_as(admin)
    pages = {
        "the dashboard": getter(web, "/admin/"),
        "the page of a person in every account": getter(
            web, "/admin/look-up/people/u1@example.com/"
        ),
        "GET people/{email}/": getter(api_as(admin), "people/u100@example.com/"),
        "an account's page": getter(web, "/admin/look-up/accounts/000000000001/"),
        "the list of findings": getter(web, "/admin/reviews/finding/"),
    }
    ms = {label: median_ms(get, 9) for label, get in pages.items()}
    return {"seconds": took, "ms": ms, "findings": Finding.objects.count()}


def report(postgres: str | None) -> None:
    few, many = run(review, postgres, 1), run(review, postgres, 100)
    show("findings", many["findings"], "", f"peak {many['peak_mb']:.0f} MB")
    for unit, key in (("s", "seconds"), ("ms", "ms")):
        for label, value in many[key].items():
            show(label, value, unit, f"{few[key][label]:.1f} with one account")


if __name__ == "__main__":
    main(report, review)
