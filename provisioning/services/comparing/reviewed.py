"""Warns of revocations that go against what a campaign's reviewer decided."""

from uuid import UUID

from iam.sync.identity_center import assignment_id
from provisioning.models import Change
from provisioning.services.comparing.draft import Draft
from reviews.models.campaigns import CampaignItem, Source, Verdict


def note_kept(draft: Draft, client_id: UUID) -> None:
    """Keeping access adds no mapping, so a plan may well remove what a reviewer kept unmapped."""
    going = {
        assignment_id(e.key.account_id, e.key.principal_id, e.key.permission_set_arn): e.names
        for e in draft.proposals
        if e.action == Change.Action.REVOKE
    }
    if not going:
        return
    decided = CampaignItem.objects.filter(
        campaign__client=client_id,
        source=Source.IDENTITY_CENTER,
        account_id__in=draft.accounts,
        decided_at__isnull=False,
    ).order_by("decided_at")
    # A grant's reference is its assignment's ID and then its user's.
    latest = {
        reference: pk
        for pk, reference in decided.values_list("pk", "reference").iterator()
        if reference.rpartition(" ")[0] in going
    }
    kept = decided.filter(decision=Verdict.KEEP, row__is_intended=False)
    for item in kept.select_related("campaign").iterator():
        if latest.get(item.reference) == item.pk:
            names = going[item.reference.rpartition(" ")[0]]
            draft.notices.add(
                "kept_in_campaign",
                item.account_id,
                f"This plan revokes {names.level} for {names.who}, although {item.decided_by} kept "
                f"the access of {item.email} in the campaign “{item.campaign}”. Keeping adds no "
                "mapping. For it to stay, add one and plan again.",
            )
