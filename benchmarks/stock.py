"""The baseline of `lookups`: a stock DRF list with token authentication, in one file."""

import os

import django
import environ
from django.conf import settings

settings.configure(
    SECRET_KEY="benchmark",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    DATABASES={
        "default": {**environ.Env.db_url_config(os.environ["STOCK_DATABASE"]), "CONN_MAX_AGE": 600}
    },
    INSTALLED_APPS=[
        "django.contrib.auth",
        "django.contrib.contenttypes",
        "django.contrib.sessions",
        "rest_framework",
        "rest_framework.authtoken",
    ],
    # As `startproject` writes it.
    MIDDLEWARE=[
        "django.middleware.security.SecurityMiddleware",
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.common.CommonMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
        "django.middleware.clickjacking.XFrameOptionsMiddleware",
    ],
    REST_FRAMEWORK={
        "DEFAULT_AUTHENTICATION_CLASSES": ["rest_framework.authentication.TokenAuthentication"],
        "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
        "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
        "PAGE_SIZE": 100,
    },
)
django.setup()

# These need the settings.
from django.contrib.auth.models import User  # noqa: E402
from django.core.management import call_command  # noqa: E402
from django.core.wsgi import get_wsgi_application  # noqa: E402
from django.db import connection, models  # noqa: E402
from django.urls import path  # noqa: E402
from rest_framework import generics, serializers  # noqa: E402
from rest_framework.authtoken.models import Token  # noqa: E402

from benchmarks.harness import mapping_row  # noqa: E402


class Mapping(models.Model):  # noqa: DJ008
    email = models.EmailField(db_index=True)
    aws_account_id = models.CharField(max_length=12)
    domain = models.CharField(max_length=255)
    created_at = models.DateTimeField(auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        app_label = "stock"


class MappingSerializer(serializers.ModelSerializer):
    class Meta:
        model, fields = Mapping, "__all__"


class MappingList(generics.ListAPIView):
    serializer_class = MappingSerializer

    def get_queryset(self) -> models.QuerySet:
        return Mapping.objects.filter(email=self.request.query_params["email"]).order_by("pk")


urlpatterns = [path("api/v1/mappings/", MappingList.as_view())]
application = get_wsgi_application()


def fill(rows: int) -> str:
    """Make the tables and the rows, and return a token."""
    call_command("migrate", verbosity=0)
    with connection.schema_editor() as editor:
        editor.create_model(Mapping)
    Mapping.objects.bulk_create((Mapping(None, *mapping_row(n)) for n in range(rows)), 5000)
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")
    return Token.objects.create(user=User.objects.create(username="admin")).key


if __name__ == "__main__":
    print(fill(int(os.environ["STOCK_ROWS"])))
