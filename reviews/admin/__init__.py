from reviews.admin import campaigns, findings, people, who_can

__all__ = ["campaigns", "findings", "people", "who_can"]
