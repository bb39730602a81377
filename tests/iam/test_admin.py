import json
import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from iam import models
from tenants.site import admin_url
from tests.iam.helpers import (
    allow,
    arn,
    as_file,
    certificate,
    codes,
    dump,
    group,
    identity_center,
    managed,
    mirror_of,
    policy,
    private_pem,
    role,
    upload,
    user,
)

READ = policy(allow("s3:GetObject"))


def add(web, model, parent, **values):
    return web.post(admin_url(model, "add", **parent), {**parent, **values}, follow=True)


def test_a_user_is_built_up_from_its_page(web, store):
    here = {"store": store}
    add(web, models.IamUser, here, name="ann")
    page = add(
        web,
        models.ManagedPolicy,
        here,
        name="Read",
        document=json.dumps(policy(allow("s3:GetObjekt"))),
    )
    assert "AWS has no such actions: s3:GetObjekt" in page.text
    ann = models.IamUser.objects.get()
    page = add(web, models.Attachment, {"identity": ann.pk}, policy_arn=arn("policy/Read"))
    assert page.redirect_chain == [(admin_url(ann), 302)]
    page = add(web, models.AccessKey, {"user": ann.pk}, status="Active")
    secret = models.AccessKey.objects.get().secret.reveal()
    assert secret in page.text
    assert secret not in web.get(admin_url(ann)).text
    page = web.get(admin_url(ann, "delete")).text
    assert "until you detach all policies" in page
    assert ">Delete</button>" not in page


def test_an_error_is_shown_beside_its_field_and_a_private_key_is_not_sent_back(web, store):
    values = {"name": "site", "certificate_body": certificate(), "private_key": private_pem(1)}
    page = add(web, models.ServerCertificate, {"store": store}, **values).text
    assert "does not match the certificate" in page
    assert "PRIVATE KEY" not in page


def test_mfa_is_enrolled_in_two_steps(web, store, ann):
    page = add(web, models.MfaDevice, {"store": store}, name="phone").text
    first, second = codes(re.search(r'id="secret">(\w+)', page)[1])
    web.post(
        admin_url(models.MfaDevice.objects.get(), "enable"),
        {"user": "ann", "first": first, "second": second},
    )
    assert str(models.MfaDevice.objects.get().user_id) == ann


def test_editing_a_policy_adds_a_version_that_can_be_compared(web, api, store):
    api.create("iam/policies/", store=store, policy_name="p", document=READ)
    own = models.ManagedPolicy.objects.get()
    web.post(admin_url(own), {"document": json.dumps(READ, indent=3), "tags": '{"a": "b"}'})
    assert own.versions.count() == 1
    web.post(admin_url(own), {"document": json.dumps(policy(allow("s3:PutObject")))})
    first = own.versions.get(version_id="v1")
    assert re.search("<ins>.*s3:PutObject", web.get(admin_url(first)).text)
    web.post(admin_url(first, "make_default"))
    assert models.ManagedPolicy.objects.get().default_version_id == "v1"


def test_files_are_imported_and_found_by_name_or_arn(web):
    files = [as_file(dump([user("<b>ann")])), as_file(dump([user("anna", account="444455556666")]))]
    page = web.post(admin_url(models.IamImport, "add"), {"file": files}, follow=True).text
    assert ("To be added" in page, "&lt;b&gt;ann" in page) == (True, True)
    assert not models.Store.objects.exists()
    page = web.post(admin_url(models.IamImport.objects.get(), "confirm"), follow=True).text
    assert "444455556666 (mirror)" in page
    found = web.get(admin_url(models.Store, "search", text="ANN")).text
    assert ("&lt;b&gt;ann" in found, "anna" in found) == (True, True)
    assert "anna" not in web.get(admin_url(models.Store, "search", text=arn("user/"))).text


@pytest.mark.slow
def test_pages_take_the_same_number_of_queries_at_any_size(acme, web, api):
    def queries(size):
        names = [f"n{n}" for n in range(size)]
        held = {"attached": [arn(f"policy/{name}") for name in names], "inline": READ}
        store = mirror_of(
            acme,
            dump(
                [user(name, names, **held) for name in names],
                [group(name, **held) for name in names],
                [role(name, **held) for name in names],
                [managed(name, READ) for name in names],
            ),
        )
        kinds = [
            models.IamUser,
            models.IamGroup,
            models.IamRole,
            models.ManagedPolicy,
            models.Reading,
        ]
        calls = [(web, admin_url(store))]
        calls += [
            (web, admin_url(each)) for model in kinds for each in (model, model.objects.first())
        ]
        calls += [(api, f"iam/{path}/") for path in ("users", "groups", "roles", "policies")]
        counts = {}
        for number, (client, url) in enumerate(calls):
            client.get(url)
            with CaptureQueriesContext(connection) as made:
                assert client.get(url).status_code == 200
            counts[number] = len(made)
        return counts

    assert queries(2) == queries(6)


def test_a_root_user_whose_mfa_is_not_known_is_not_said_to_lack_it(acme, web):
    for value, said in [("true", "MFA"), ("false", "no MFA"), ("N/A", "an unknown MFA status")]:
        report = f"user,arn,password_enabled,mfa_active\n<root_account>,{arn('root')},true,{value}"
        page = web.get(admin_url(mirror_of(acme, report)))
        assert f"The root user has {said}," in page.text


def test_sessions_are_given_in_hours_and_a_permission_set_has_an_arn(web, acme):
    upload(acme, dump(roles=[role("deploy")]))
    page = admin_url(models.IamRole.objects.get())
    for seconds, words in [(43_200, "12 hours"), (5_400, "1 hour 30 minutes"), (None, "Not known")]:
        models.IamRole.objects.update(max_session_duration=seconds)
        assert re.search(rf"session duration:</label>\s*<div[^>]*>{words}<", web.get(page).text)
    identity_center(acme, {})
    text = web.get(admin_url(models.PermissionSet.objects.get())).text
    assert re.search(r">ARN:</label>\s*<div[^>]*>arn:", text)
