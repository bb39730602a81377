from reviews.admin import campaigns, findings, people, provider_sheets, who_can

__all__ = ["campaigns", "findings", "people", "provider_sheets", "who_can"]
