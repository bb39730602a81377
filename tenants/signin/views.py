from collections.abc import Callable
from typing import Any

from allauth.account import views as account
from allauth.account.utils import perform_login
from django import forms
from django.conf import settings
from django.contrib.auth import logout
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters

from common.web.middleware import error_response
from tenants.access.actor import Actor
from tenants.access.requests import origin
from tenants.models import User
from tenants.services import first_run, invitations


def password_field(label: str, **options: Any) -> forms.CharField:
    widget = forms.PasswordInput(attrs={"autocomplete": "new-password"})
    return forms.CharField(label=label, strip=False, widget=widget, **options)


class NewPasswordForm(forms.Form):
    password = password_field(
        "Password", validators=[validate_password], help_text="At least 10 characters."
    )
    password_again = password_field("Password again")

    def clean_password_again(self) -> str:
        again = self.cleaned_data["password_again"]
        if again != self.cleaned_data.get("password", again):
            raise ValidationError("The two passwords differ.")
        return again


class SetupForm(NewPasswordForm):
    email = forms.EmailField(widget=forms.EmailInput(attrs={"autofocus": True}))
    field_order = ["email"]


@never_cache
@sensitive_post_parameters()
def setup(request: HttpRequest, key: str) -> HttpResponse:
    if not first_run.is_setup_key(key):
        detail = "This set-up link has been used or has expired. Sign in, or restart the server."
        return error_response(request, 404, detail)
    form = SetupForm(request.POST if request.method == "POST" else None)
    return _set_password(
        request,
        form,
        lambda values: first_run.create_first_operator(values["email"], values["password"]),
        heading="Create the first administrator",
        intro="This person can see and change everything, and adds everyone else.",
    )


@never_cache
@sensitive_post_parameters()
def invitation(request: HttpRequest, key: str) -> HttpResponse:
    if not (user := invitations.invited_by_key(key)):
        detail = "This link has been used or has expired. Ask your admin for a new one."
        return error_response(request, 404, detail)
    return _set_password(
        request,
        NewPasswordForm(request.POST if request.method == "POST" else None),
        lambda values: invitations.accept(Actor(user, **origin(request)), key, values["password"]),
        heading="Set your password",
        intro=f"You sign in as {user.email}.",
    )


def _set_password(
    request: HttpRequest, form: forms.Form, save: Callable[[dict[str, Any]], User], **text: str
) -> HttpResponse:
    if form.is_valid():
        try:
            user = save(form.cleaned_data)
        except ValidationError as error:
            form.add_error(None, error.messages)
        else:
            logout(request)
            # Through allauth, so that someone with a second factor is still asked for it.
            return perform_login(request, user)
    return render(
        request, "account/form.html", {"form": form, "button": "Save and sign in", **text}
    )


def password_reset(request: HttpRequest) -> HttpResponse:
    if settings.EMAIL_IS_SET:
        return account.password_reset(request)
    detail = "This server sends no email. Ask an admin for a link to set a new password."
    return render(request, "error.html", {"title": "Forgot your password?", "detail": detail})


def no_password(request: HttpRequest) -> HttpResponse:
    detail = "You sign in through your identity provider, so your password is kept there."
    if settings.IS_LIVE_DEMO:
        detail = "The demo's people have no passwords. They sign in by the links that it prints."
    return render(request, "error.html", {"title": "Password", "detail": detail})
