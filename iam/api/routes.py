from django.urls import path

from iam.api import (
    credentials,
    identities,
    identity_center,
    policies,
    providers,
    readings,
    resources,
    simulation,
    stores,
)

ROUTES = {
    "iam/stores": stores.StoreViewSet,
    "iam/imports": readings.ImportViewSet,
    "iam/readings": readings.ReadingViewSet,
    "iam/changes": readings.ChangeViewSet,
    "iam/users": identities.UserViewSet,
    "iam/groups": identities.GroupViewSet,
    "iam/roles": identities.RoleViewSet,
    "iam/group-members": identities.MemberViewSet,
    "iam/instance-profiles": identities.ProfileViewSet,
    "iam/policies": policies.PolicyViewSet,
    "iam/policy-versions": policies.VersionViewSet,
    "iam/attachments": policies.AttachmentViewSet,
    "iam/inline-policies": policies.InlineViewSet,
    "iam/service-control-policies": policies.ScpViewSet,
    "iam/resource-control-policies": policies.RcpViewSet,
    "iam/resource-policies": resources.ResourcePolicyViewSet,
    "iam/access-keys": credentials.AccessKeyViewSet,
    "iam/login-profiles": credentials.LoginProfileViewSet,
    "iam/mfa-devices": credentials.MfaDeviceViewSet,
    "iam/ssh-public-keys": credentials.SshKeyViewSet,
    "iam/signing-certificates": credentials.SigningCertificateViewSet,
    "iam/service-specific-credentials": credentials.ServiceCredentialViewSet,
    "iam/password-policies": credentials.PasswordPolicyViewSet,
    "iam/saml-providers": providers.SamlViewSet,
    "iam/oidc-providers": providers.OidcViewSet,
    "iam/server-certificates": providers.ServerCertificateViewSet,
    "iam/identity-center/users": identity_center.SsoUserViewSet,
    "iam/identity-center/groups": identity_center.SsoGroupViewSet,
    "iam/identity-center/group-members": identity_center.SsoMemberViewSet,
    "iam/identity-center/permission-sets": identity_center.PermissionSetViewSet,
    "iam/identity-center/assignments": identity_center.SsoAssignmentViewSet,
    "iam/identity-center/entitlements": identity_center.EntitlementViewSet,
}

urlpatterns = [
    path("iam/simulate/", simulation.SimulateView.as_view(), name="iam-simulate"),
    path("iam/actions/", simulation.ActionsView.as_view(), name="iam-actions"),
]
