from django.urls import path

from reviews.api import who_can

ROUTES: dict = {}

urlpatterns = [
    path("who-can/", who_can.WhoCanView.as_view(), name="who-can"),
    path("who-can/export/", who_can.WhoCanExportView.as_view(), name="who-can-export"),
]
