"""Who had access on a day."""

from django.urls import URLPattern

urlpatterns: list[URLPattern] = []
