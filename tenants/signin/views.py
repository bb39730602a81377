from typing import Any

from allauth.account.utils import perform_login
from django import forms
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters

from common.middleware import error_response
from tenants.services import first_run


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
    if form.is_valid():
        try:
            user = first_run.create_first_operator(
                form.cleaned_data["email"], form.cleaned_data["password"]
            )
        except ValidationError as error:
            form.add_error(None, error)
        else:
            return perform_login(request, user)
    context = {
        "form": form,
        "heading": "Create the first administrator",
        "intro": "This person can see and change everything, and adds everyone else.",
        "button": "Create and sign in",
    }
    return render(request, "account/form.html", context)
