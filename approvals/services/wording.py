"""A requester's words."""

from provisioning.services.statuses import GIVEN_OTHERWISE

__all__ = ["GIVEN_OTHERWISE"]
