from django.urls import path

from tenants.api import audit, clients, credentials, people, roles

ROUTES = {
    "clients": clients.ClientViewSet,
    "users": people.UserViewSet,
    "roles": roles.RoleViewSet,
    "role-assignments": roles.RoleAssignmentViewSet,
    "tokens": credentials.TokenViewSet,
    "audit-logs": audit.AuditLogViewSet,
}

urlpatterns = [path("me/", people.MeView.as_view(), name="me")]
