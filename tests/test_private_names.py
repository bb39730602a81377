"""The private names of libraries that we rely on. Any upgrade may rename one."""

import inspect

import pytest
from allauth.account.adapter import DefaultAccountAdapter
from django.contrib.admin import AdminSite
from django.core.cache.backends.filebased import FileBasedCache
from django.db.models import QuerySet
from django.forms import ModelForm
from django.http import HttpRequest
from huey import Huey
from rest_framework.request import Request

from common.caching.cache import SharedFileCache
from tenants.admin.forms import RecordForm
from tenants.signin.adapter import AccountAdapter

# Our class, the library's class, the method that we override, and the library's caller of it.
OVERRIDDEN = [
    (AccountAdapter, DefaultAccountAdapter, "_get_login_attempts_cache_key", "pre_authenticate"),
    (RecordForm, ModelForm, "_post_clean", "full_clean"),
    (SharedFileCache, FileBasedCache, "_cull", "set"),
]
# The library's class, the method that we call, and its parameters.
CALLED = [
    (FileBasedCache, "_is_expired", ["self", "f"]),
    (FileBasedCache, "_key_to_file", ["self", "key", "version"]),
    (Huey, "_get_timestamp", ["self"]),
    (QuerySet, "_raw_delete", ["self", "using"]),
]


def parameters(method):
    return list(inspect.signature(method).parameters)


@pytest.mark.parametrize(("ours", "parent", "name", "caller"), OVERRIDDEN)
def test_a_method_that_we_override_is_still_there_and_still_called(ours, parent, name, caller):
    assert issubclass(ours, parent)
    assert parameters(vars(ours)[name]) == parameters(getattr(parent, name))
    assert f"self.{name}(" in inspect.getsource(getattr(parent, caller))


@pytest.mark.parametrize(("owner", "name", "expected"), CALLED)
def test_a_method_that_we_call_takes_the_same_arguments(owner, name, expected):
    assert parameters(getattr(owner, name)) == expected


def test_the_attributes_that_we_read_hold_what_we_expect(tmp_path):
    plain = HttpRequest()
    assert Request(plain)._request is plain
    assert FileBasedCache(tmp_path, {})._dir == str(tmp_path)
    assert AdminSite()._registry == {}
