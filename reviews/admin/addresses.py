"""Where the page of a person or of an account is."""

from uuid import UUID

from django.urls import reverse


def person_url(email: str, page: str = "person_page") -> str:
    return reverse(f"admin:{page}", kwargs={"email": email})


def account_url(account_id: str, client_id: UUID | None = None) -> str:
    """Name the client where the reader has several: two may have the same account."""
    url = reverse("admin:account_page", kwargs={"account_id": account_id})
    return f"{url}?client={client_id}" if client_id else url
