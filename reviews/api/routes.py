from django.urls import path

from reviews.api import (
    campaigns,
    directories,
    findings,
    history,
    links,
    matrix,
    people,
    provider_sheets,
    who_can,
)

ROUTES = {
    "findings": findings.FindingViewSet,
    "user-links": links.LinkViewSet,
    "review-settings": findings.SettingsViewSet,
    "review-campaigns": campaigns.CampaignViewSet,
    "review-rows": campaigns.RowViewSet,
    "review-items": campaigns.ItemViewSet,
    "provider-sheets": provider_sheets.ProviderSheetViewSet,
    "directories": directories.PeopleDirectoryViewSet,
}

urlpatterns = [
    *matrix.urlpatterns,
    *history.urlpatterns,
    path("who-can/", who_can.WhoCanView.as_view(), name="who-can"),
    path("who-can/export/", who_can.WhoCanExportView.as_view(), name="who-can-export"),
    path("who-can/people/", who_can.WhoCanPeopleView.as_view(), name="who-can-people"),
    path(
        "who-can/people/export/",
        who_can.WhoCanPeopleExportView.as_view(),
        name="who-can-people-export",
    ),
    path("me/access/", people.PersonView.as_view(), name="my-access"),
    path("people/<path:email>/offboard/", people.OffboardView.as_view(), name="offboard"),
    path("people/<path:email>/reinstate/", people.ReinstateView.as_view(), name="reinstate"),
    path("people/<path:email>/", people.PersonView.as_view(), name="person"),
    path(
        "account-access/<str:account_id>/",
        people.AccountAccessView.as_view(),
        name="account-access",
    ),
]
