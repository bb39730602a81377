from django.contrib import admin

from accounts.admin.naming import NamingAdmin
from tenants.admin.audit import AuditLogAdmin
from tenants.models import AuditLog

admin.site.unregister(AuditLog)


@admin.register(AuditLog)
class NamedAuditLogAdmin(NamingAdmin[AuditLog], AuditLogAdmin):
    """The app that holds the audit log knows nothing of accounts."""

    named_fields = ("entity_name",)
    account_text = "entity_name"
