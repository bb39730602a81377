from django.conf import settings
from django.contrib import admin
from django.urls import include, path, re_path
from django.views.generic import RedirectView
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView
from rest_framework.routers import DefaultRouter

import accounts.api.routes
import approvals.api.routes
import iam.api.routes
import iam.wire.view
import mappings.api.routes
import memberships.api.routes
import notifications.api.routes
import provisioning.api.routes
import reviews.api.routes
import tenants.api.routes
from accountsite import monitoring, views

router = DefaultRouter()
router.include_format_suffixes = False
router.APIRootView = views.ApiRootView
for app in (
    mappings,
    accounts,
    memberships,
    iam,
    reviews,
    provisioning,
    approvals,
    notifications,
    tenants,
):
    for prefix, viewset in app.api.routes.ROUTES.items():
        router.register(prefix, viewset, basename=prefix.replace("/", "-"))

# Without OPTIONS, whose reply this page has no template for.
_reference = SpectacularSwaggerSplitView.as_view(
    url_name="api:schema", http_method_names=["get", "head"]
)
api = [
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("docs/", _reference, name="docs"),
    *tenants.api.routes.urlpatterns,
    *iam.api.routes.urlpatterns,
    *reviews.api.routes.urlpatterns,
    *router.urls,
]

urlpatterns = [
    path("", RedirectView.as_view(url="/admin/"), name="root"),
    path("healthz", monitoring.healthz, name="healthz"),
    path("livez", monitoring.livez, name="livez"),
    path("readyz", monitoring.readyz, name="readyz"),
    path("metrics", monitoring.MetricsView.as_view(), name="metrics"),
    path("admin/", admin.site.admin_view(views.home), name="home"),
    path("admin/dismiss/", admin.site.admin_view(views.dismiss_messages), name="dismiss_messages"),
    path("admin/", admin.site.urls),
    path("accounts/", include("tenants.signin.urls")),
    re_path("^aws/?$", iam.wire.view.endpoint, name="aws"),
    path("api/v1/", include((api, "api"))),
]
if settings.IS_LIVE_DEMO:
    urlpatterns.append(path("demo/", include("accountsite.livedemo.views")))

handler400 = views.bad_request
handler403 = views.forbidden
handler404 = views.not_found
handler500 = views.server_error
