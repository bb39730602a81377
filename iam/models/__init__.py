from iam.models.access import RootCredential
from iam.models.base import Item, Named
from iam.models.credentials import (
    AccessKey,
    LoginProfile,
    MfaDevice,
    PasswordPolicy,
    ServiceCredential,
    SigningCertificate,
    SshPublicKey,
)
from iam.models.entitlements import Entitlement
from iam.models.identities import GroupMember, IamGroup, IamRole, IamUser, Identity, InstanceProfile
from iam.models.identity_center import PermissionSet, SsoAssignment, SsoGroup, SsoMember, SsoUser
from iam.models.policies import (
    Attachment,
    InlinePolicy,
    ManagedPolicy,
    PolicyVersion,
    ResourceControlPolicy,
    ServiceControlPolicy,
)
from iam.models.providers import OidcProvider, SamlProvider, ServerCertificate
from iam.models.readings import IamImport, Reading, ReadingChange
from iam.models.resources import ResourcePolicy
from iam.models.stores import PARTS, Store
from iam.models.usage import CoveredPeriod, LastUse

__all__ = [
    "PARTS",
    "AccessKey",
    "Attachment",
    "CoveredPeriod",
    "Entitlement",
    "GroupMember",
    "IamGroup",
    "IamImport",
    "IamRole",
    "IamUser",
    "Identity",
    "InlinePolicy",
    "InstanceProfile",
    "Item",
    "LastUse",
    "LoginProfile",
    "ManagedPolicy",
    "MfaDevice",
    "Named",
    "OidcProvider",
    "PasswordPolicy",
    "PermissionSet",
    "PolicyVersion",
    "Reading",
    "ReadingChange",
    "ResourceControlPolicy",
    "ResourcePolicy",
    "RootCredential",
    "SamlProvider",
    "ServerCertificate",
    "ServiceControlPolicy",
    "ServiceCredential",
    "SigningCertificate",
    "SshPublicKey",
    "SsoAssignment",
    "SsoGroup",
    "SsoMember",
    "SsoUser",
    "Store",
]
