"""Only the allauth views listed here exist: there is no sign-up, and no changing one's email."""

from allauth.account import views as account
from django.urls import path

from tenants.signin import views

urlpatterns = [
    path("login/", account.login, name="account_login"),
    path("logout/", account.logout, name="account_logout"),
    path("inactive/", account.account_inactive, name="account_inactive"),
    path("password/change/", account.password_change, name="account_change_password"),
    path("setup/<str:key>/", views.setup, name="setup"),
]
