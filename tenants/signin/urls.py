"""Only the allauth views listed here exist: there is no sign-up, and no changing one's email."""

from allauth.account import views as account
from allauth.socialaccount.providers.openid_connect import views as oidc
from django.urls import include, path, re_path

from tenants.signin import views
from tenants.signin.sso import reporting_outages

urlpatterns = [
    path("login/", account.login, name="account_login"),
    path("logout/", account.logout, name="account_logout"),
    path("inactive/", account.account_inactive, name="account_inactive"),
    path("reauthenticate/", account.reauthenticate, name="account_reauthenticate"),
    path("password/change/", account.password_change, name="account_change_password"),
    path("password/set/", views.no_password, name="account_set_password"),
    path("password/reset/", views.password_reset, name="account_reset_password"),
    path("password/reset/done/", account.password_reset_done, name="account_reset_password_done"),
    path(
        "password/reset/key/done/",
        account.password_reset_from_key_done,
        name="account_reset_password_from_key_done",
    ),
    re_path(
        r"^password/reset/key/(?P<uidb36>[0-9A-Za-z]+)-(?P<key>.+)/$",
        account.password_reset_from_key,
        name="account_reset_password_from_key",
    ),
    path("2fa/", include("allauth.mfa.urls")),
    path(
        "oidc/<slug:provider_id>/login/", reporting_outages(oidc.login), name="openid_connect_login"
    ),
    path(
        "oidc/<slug:provider_id>/login/callback/",
        reporting_outages(oidc.callback),
        name="openid_connect_callback",
    ),
    path("setup/<str:key>/", views.setup, name="setup"),
    path("invitation/<str:key>/", views.invitation, name="invitation"),
]
