from mappings.admin import mappings, uploads

__all__ = ["mappings", "uploads"]
