import unicodedata

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Lower

from common.validators import DOMAIN_TOO_LONG, LONGEST_NAME, clean_domain
from tenants.models.base import Entity, optional_person
from tenants.models.clients import Client
from tenants.scope import Access


def ascii_domain(typed: str) -> str:
    """The domain as an address has it: "@Bücher.example" gives "xn--bcher-kva.example"."""
    if len(typed) > LONGEST_NAME:
        raise ValidationError(DOMAIN_TOO_LONG)
    name = unicodedata.normalize("NFKC", typed).lower().replace("。", ".").strip()
    # Not Python's "idna" codec, which turns "ß" into "ss" and so names another domain.
    labels = [
        label if label.isascii() else "xn--" + label.encode("punycode").decode()
        for label in name.removeprefix("@").removesuffix(".").split(".")
    ]
    return clean_domain(".".join(labels))


def with_parents(domain: str) -> list[str]:
    """For "eu.example.com": itself, "example.com" and "com"."""
    labels = domain.split(".")
    return [".".join(labels[start:]) for start in range(len(labels))]


class ReservedDomain(Entity):
    """An email domain at which only one client may add people."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="reserved_domains")
    domain = models.CharField(
        max_length=LONGEST_NAME,
        unique=True,
        help_text="Such as example.com. Its subdomains are reserved with it.",
        error_messages={"unique": "This domain is already reserved."},
    )
    created_by = optional_person()

    access = Access("user")

    class Meta:
        ordering = ["domain"]
        constraints = [
            models.CheckConstraint(
                condition=models.Q(domain=Lower("domain")), name="reserved_domain_is_lower_case"
            )
        ]

    def __str__(self) -> str:
        return self.domain

    def clean(self) -> None:
        try:
            self.domain = ascii_domain(self.domain)
        except ValidationError as error:
            raise ValidationError({"domain": error}) from None
        if "." not in self.domain:
            raise ValidationError({"domain": "Enter a whole domain, such as example.com."})
        overlapping = ReservedDomain.objects.exclude(client=self.client_id).filter(
            models.Q(domain__in=with_parents(self.domain))
            | models.Q(domain__endswith=f".{self.domain}")
        )
        if taken := overlapping.exclude(pk=self.pk).first():
            message = f"{taken} is reserved for {taken.client}, with its subdomains."
            raise ValidationError({"domain": message})
