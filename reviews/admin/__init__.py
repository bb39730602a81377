from reviews.admin import who_can

__all__ = ["who_can"]
