"""Where the page of a person or of an account is."""

from uuid import UUID

from django.urls import reverse

from accounts.models import AwsAccount
from iam.models import Store
from tenants.access.actor import Actor
from tenants.models import User


def person_url(email: str, page: str = "person_page") -> str:
    return reverse(f"admin:{page}", kwargs={"email": email})


def account_url(account_id: str, client_id: UUID | None = None) -> str:
    """Name the client where the reader has several: two may have the same account."""
    url = reverse("admin:account_page", kwargs={"account_id": account_id})
    return f"{url}?client={client_id}" if client_id else url


def page_of_login(actor: Actor, user: User) -> str:
    return person_url(user.email)


def page_of_account(actor: Actor, row: AwsAccount | Store) -> str:
    """A native store is worked on in its own page."""
    if isinstance(row, Store) and row.is_native:
        return ""
    return account_url(row.account_id, row.client_id if actor.has_several_clients else None)
