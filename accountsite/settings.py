"""Django's settings. Whatever can be configured comes from the environment: see .env.example."""

import secrets
from urllib.parse import urlsplit

import django_stubs_ext
from django.http.request import split_domain_port

from accountsite import environment
from accountsite.environment import IS_CHECKOUT, PACKAGE
from accountsite.variables import flag, log_level, number, text

django_stubs_ext.monkeypatch()

# A thousand years. Python's dates do not reach much further back.
_MOST_DAYS = 365_000

IS_LIVE_DEMO = environment.isolate_demo()
environment.require_shared_secrets()
DATA_DIR = environment.data_dir()
DEBUG = flag("DEBUG")
SECRET_KEY = environment.secret("SECRET_KEY", DATA_DIR, lambda: secrets.token_urlsafe(50))
ADMIN_EMAIL = text("ADMIN_EMAIL")
ADMIN_PASSWORD = text("ADMIN_PASSWORD")

BASE_URL = environment.base_url()
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
ALLOWED_HOSTS += [host.strip() for host in text("ALLOWED_HOSTS").split(",") if host.strip()]
ALLOWED_HOSTS += [split_domain_port(urlsplit(BASE_URL).netloc)[0]] if BASE_URL else []
CSRF_TRUSTED_ORIGINS = [BASE_URL] if BASE_URL else []
if BASE_URL.startswith("https://"):
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_REDIRECT_EXEMPT = ["^(healthz|livez|readyz|metrics)$"]
    # This header is believed whoever sends it. HTTPS always ends at a proxy, and a caller who fakes
    # the header exposes only their own traffic.
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
RATE_LIMIT_PER_MINUTE = number("RATE_LIMIT_PER_MINUTE", 18_000)
WEB_WORKERS = number("WEB_WORKERS", 2, most=1000)
KEEP_ALIVE_SECONDS = number("KEEP_ALIVE_SECONDS", 75, most=86_400)

DATABASES = {"default": environment.database(DATA_DIR)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
CACHES = {"default": environment.cache(DATA_DIR)}
HUEY = environment.queue(DATA_DIR)
STORAGES = {
    "default": environment.storage(DATA_DIR),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

# Room for the 10 MB that SAML metadata may have, once it is escaped.
DATA_UPLOAD_MAX_MEMORY_SIZE = 16 << 20
UPLOAD_MAX_MB = number("UPLOAD_MAX_MB", 50)
UPLOAD_MAX_ROWS = number("UPLOAD_MAX_ROWS", 1_000_000)
UPLOAD_MAX_UNPACKED_MB = number("UPLOAD_MAX_UNPACKED_MB", 1000)
UPLOAD_READ_SECONDS = number("UPLOAD_READ_SECONDS", 600)
UPLOAD_READ_MEMORY_MB = number("UPLOAD_READ_MEMORY_MB", 2048)
# Up to this many rows are handled within the request; more go to the worker.
UPLOAD_INLINE_ROWS = number("UPLOAD_INLINE_ROWS", 5000, least=0)

ENCRYPTION_KEY = text("ENCRYPTION_KEY")
KMS_KEY_ID = text("KMS_KEY_ID")
SERVER_PRINCIPAL_ARN = text("SERVER_PRINCIPAL_ARN")
SYNC_MINUTES = number("SYNC_MINUTES", 60, most=_MOST_DAYS * 24 * 60)
SYNCS_AT_ONCE = number("SYNCS_AT_ONCE", 6, most=100)
TRUSTED_PROXIES = environment.networks(text("TRUSTED_PROXIES"))
PROXY_LOCATION_HEADER = text("PROXY_LOCATION_HEADER")
if IS_LIVE_DEMO:
    # Cookies ignore ports, so the usual name would sign you out of an installation on this host.
    SESSION_COOKIE_NAME = "demo_sessionid"
SESSION_COOKIE_AGE = number("SESSION_HOURS", 168, most=_MOST_DAYS * 24) * 3600
API_TOKEN_DAYS = number("API_TOKEN_DAYS", 365, most=_MOST_DAYS)
JWT_MINUTES = number("JWT_MINUTES", 15, most=_MOST_DAYS * 24 * 60)
INVITATION_DAYS = number("INVITATION_DAYS", 7, most=_MOST_DAYS)
PASSWORD_RESET_TIMEOUT = 3600
AUDIT_RETENTION_DAYS = number("AUDIT_RETENTION_DAYS", 365, most=_MOST_DAYS)
TOKEN_RETENTION_DAYS = number("TOKEN_RETENTION_DAYS", 30, most=_MOST_DAYS)
SESSION_RETENTION_DAYS = number("SESSION_RETENTION_DAYS", 90, most=_MOST_DAYS)

EMAIL_IS_SET = bool(text("EMAIL_URL"))
vars().update(environment.email())
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = text("EMAIL_FROM", "accountsite@localhost")
WEBHOOK_ALLOWED_NETWORKS = environment.networks(
    text("WEBHOOK_ALLOWED_NETWORKS"), "WEBHOOK_ALLOWED_NETWORKS"
)

# Their `ready()` methods run in this order, so a sync finds servers before it reads IAM.
PROJECT_APPS = [
    "accountsite",
    "transfer",
    "approvals",
    "provisioning",
    "reviews",
    "mappings",
    "memberships",
    "iam",
    "accounts",
    "notifications",
    "tenants",
    "common",
]
INSTALLED_APPS = [
    *PROJECT_APPS,
    "tenants.apps.AdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "huey.contrib.djhuey",
]
MIDDLEWARE = [
    "common.web.proxies.trust_proxies",
    "common.web.middleware.identify_requests",
    "accountsite.monitoring.admit_probes",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "common.web.middleware.refuse_unusable_requests",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "common.web.middleware.ReportOutages",
    "tenants.middleware.audit_refusals",
    "tenants.signin.middleware.enforce_session",
    "tenants.middleware.use_client_time_zone",
]
ROOT_URLCONF = "accountsite.urls"
WSGI_APPLICATION = "accountsite.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [(PACKAGE.parent if IS_CHECKOUT else PACKAGE) / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
STATIC_URL = "/static/"
# Served from where they are installed, so there is no collectstatic step.
WHITENOISE_USE_FINDERS = True

TIME_ZONE = "UTC"
USE_I18N = False
FORMAT_MODULE_PATH = "accountsite.formats"

AUTH_USER_MODEL = "tenants.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {
        "NAME": "django.contrib.auth.password_validation.MinimumLengthValidator",
        "OPTIONS": {"min_length": 10},
    },
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = LOGOUT_REDIRECT_URL = ACCOUNT_LOGOUT_REDIRECT_URL = "account_login"
LOGIN_REDIRECT_URL = "/admin/"
ACCOUNT_ADAPTER = "tenants.signin.adapter.AccountAdapter"
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_SESSION_REMEMBER = True
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_EMAIL_SUBJECT_PREFIX = ""
MFA_ADAPTER = "tenants.signin.adapter.MFAAdapter"
MFA_TOTP_ISSUER = "Accountsite"
MFA_TOTP_TOLERANCE = 1
MFA_RECOVERY_CODES_SHOW_ONCE = True
# Admins enter every address, so there is no stranger's unverified sign-up to guard against.
MFA_ALLOW_UNVERIFIED_EMAIL = True
COGNITO_USER_POOL_ID = text("COGNITO_USER_POOL_ID")
SOCIALACCOUNT_ADAPTER = "tenants.signin.sso.SocialAdapter"
SOCIALACCOUNT_PROVIDERS = {"openid_connect": {"APPS": environment.identity_providers()}}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "tenants.api.authentication.BearerAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": [
        "common.web.api.StrictJSONParser",
        "rest_framework.parsers.FormParser",
        "rest_framework.parsers.MultiPartParser",
    ],
    "DEFAULT_FILTER_BACKENDS": [
        "tenants.api.filters.ScopedFilterBackend",
        "rest_framework.filters.SearchFilter",
        "common.web.api.StableOrderingFilter",
    ],
    "DEFAULT_PAGINATION_CLASS": "common.web.api.Pagination",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "common.web.api.handle_exception",
    "COERCE_DECIMAL_TO_STRING": False,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Accountsite API",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["rest_framework.permissions.IsAuthenticated"],
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "docExpansion": "none", "validatorUrl": None},
    # Choices stay inline: many models have a "status", each with values of its own.
    "POSTPROCESSING_HOOKS": ["accountsite.schema.describe_errors"],
}

# Whether AWS's managed policies are taken from the installed catalogue when they are needed.
USE_PACKAGED_AWS_POLICIES = True

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "common.monitoring.logs.JSONFormatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "accountsite": {"level": log_level()},
        # It logs a traceback for every role that cannot be assumed, which we report ourselves.
        "botocore.credentials": {"level": "ERROR"},
        "django": {"handlers": [], "level": "WARNING"},
        "huey": {"handlers": ["stderr"], "level": "WARNING", "propagate": False},
    },
}
