"""People to test as, and the clients that they use."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from django.db import connection
from django.test import Client as Browser
from rest_framework.test import APIClient

from tenants.access.actor import Actor
from tenants.models import AuditLog, Client, Role, RoleAssignment, User
from tenants.services import tokens
from tests.environment import PASSWORD

SYSTEM = Actor(system="tests")


def add_client(name):
    return Client.objects.create(name=name)


def add_person(client, email, role=None, **fields):
    user = User(client=client, email=email, **fields)
    user.set_password(PASSWORD)
    user.save()
    if role:
        grant(user, role, client)
    return user


def role_id(name):
    return Role.objects.get(name=name).pk


def grant(user, role, on, **times):
    role = Role.objects.get(name=role) if isinstance(role, str) else role
    assignment = RoleAssignment(user=user, role=role, **times)
    assignment.place_at(on)
    assignment.save()
    return assignment


class Api(APIClient):
    """Paths are under /api/v1/, and bodies are JSON."""

    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.default_format = "json"

    def generic(self, method, path, *args, **kwargs):
        whole = path if path.startswith(("/", "http")) else f"/api/v1/{path}"
        return super().generic(method, whole, *args, **kwargs)

    def results(self, path, /, **query):
        response = self.get(path, query)
        assert response.status_code == 200, response.content
        return response.json()["results"]

    def create(self, path, /, **body):
        response = self.post(path, body)
        assert response.status_code == 201, response.content
        return response.json()


def api_with(secret):
    api = Api()
    api.credentials(HTTP_AUTHORIZATION=f"Bearer {secret}")
    return api


def api_as(user):
    return api_with(tokens.issue_api_token(SYSTEM, user)[1])


def browser_as(user):
    browser = Browser()
    browser.force_login(user)
    return browser


def audited(action):
    return AuditLog.objects.filter(action=action)


def at_once(*calls):
    """Run each in a thread with a connection of its own, and give their results."""
    together = Barrier(len(calls))

    def run(call):
        together.wait()
        try:
            return call()
        finally:
            connection.close()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))


def holder_of(role, on, name="holder", **times):
    """A new person whose only role is this one."""
    person = add_person(Client.objects.get(pk=on.scope.client), f"{name}@acme.example")
    grant(person, role, on, **times)
    return person


def at(place):
    return {"scope_type": place.type_name(), "scope_id": place.pk}
