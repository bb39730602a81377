import logging
from typing import Any
from urllib.parse import parse_qsl

from django.core.exceptions import RequestDataTooBig, ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.views.decorators.csrf import csrf_exempt

from common.monitoring import logs
from common.monitoring.outages import outage_of
from common.secrets.encryption import KeyProblem
from common.text import reason_of
from iam.errors import IamError, InvalidInput, InvalidValue, NoSuchEntity
from iam.evaluator.limits import TooCostly
from iam.models import PARTS
from iam.services.native import READ_ONLY
from iam.wire import arns, authorization, callers, handlers, protocol, shapes  # noqa: F401
from iam.wire.callers import Caller
from iam.wire.calls import OPERATIONS, Call
from iam.wire.faults import Fault, access_denied, invalid_token
from iam.wire.signatures import Signature
from tenants.access.actor import Actor, Refused
from tenants.access.requests import origin
from tenants.services import audit

log = logging.getLogger("accountsite.wire")

_READS = ("Get", "List", "Simulate", "Generate")
_UNAUTHENTICATED = ("InvalidClientTokenId", "SignatureDoesNotMatch", "ExpiredToken")
_MOST_PARAMETERS = 5000
# The part of a mirror that an operation with this in its name reads. Unknown is not empty.
_PARTS = {
    "AccessKey": "access_keys",
    "AccountAlias": "account",
    "LoginProfile": "login_profiles",
    "MFADevice": "mfa_devices",
    "OpenIDConnectProvider": "oidc_providers",
    "PasswordPolicy": "password_policy",
    "SAMLProvider": "saml_providers",
    "ServerCertificate": "server_certificates",
    "ServiceSpecificCredential": "service_credentials",
    "SigningCertificate": "signing_certificates",
    "SSHPublicKey": "ssh_keys",
}
# Parameters for what a store does not keep. They are refused, and not quietly dropped.
UNSUPPORTED = (
    "AddPrivateKey",
    "AssertionEncryptionMode",
    "ContextProvider",
    "CredentialAgeDays",
    "IdentityCenterInstanceArn",
    "MaxSigninSessionDuration",
    "MinimumSessionTokenSize",
    "PolicyExclusionList",
    "ProvidedContexts",
    "RemovePrivateKey",
    "ResourceHandlingOption",
)


@csrf_exempt
def endpoint(request: HttpRequest) -> HttpResponse:
    request_id, service, status = logs.request_id.get() or "", "iam", 200
    try:
        signature = Signature.of(request)
        service = signature.service if signature.service in protocol.SERVICES else service
        body = _serve(request, signature, callers.authenticate(request, signature), request_id)
    except Exception as error:
        fault = _as_fault(error)
        if fault.aws_code in _UNAUTHENTICATED:
            Actor(**origin(request)).log_decision(False, "signature")
        status, body = fault.status, protocol.error_response(service, fault, request_id)
    headers = {"x-amzn-RequestId": request_id, "Cache-Control": "no-store"}
    return HttpResponse(body, "text/xml", status, headers=headers)


def _serve(request: HttpRequest, signature: Signature, caller: Caller, request_id: str) -> str:
    form = _parameters(request, signature)
    name, service = form.get("Action", ""), signature.service
    if not (handler := OPERATIONS.get((service, name))):
        version = form.get("Version", "NO_VERSION_SPECIFIED")
        raise Fault(
            "InvalidAction",
            400,
            f"Could not find operation {name[:100]} for version {version[:20]}",
        )
    model = protocol.service_model(service).operation_model(name)
    context = authorization.request_context(request, caller, signature.region)
    call = Call(name, caller, protocol.read(model, form), context)
    try:
        _limit_session(call, service)
        arns.check(call.given)
        if service == "iam":
            _admit(call)
        if unsupported := call.given.keys() & UNSUPPORTED:
            raise InvalidInput(f"Accountsite does not support {min(unsupported)}.")
        result = handler(call)
        if result and name.startswith(("Create", "Upload")):
            result = shapes.without_empty_tags(result)
        return protocol.response(model, result, request_id)
    except (Fault, Refused) as error:
        if isinstance(error, Refused) or error.aws_code == "AccessDenied":
            reason = getattr(error, "text", str(error))
            refusal: dict[str, Any] = {
                "status": audit.FAILURE,
                "severity": audit.WARNING,
                "permission": f"{service}:{name}",
                "reason": reason,
            }
            audit.record(caller.actor, "access.refused", caller.identity or caller.store, **refusal)
        raise


def _parameters(request: HttpRequest, signature: Signature) -> dict[str, str]:
    try:
        body = request.body.decode()
        posted = parse_qsl(body, True, errors="strict", max_num_fields=_MOST_PARAMETERS)
    except ValueError:
        message = "The parameters are not valid UTF-8, or are too many."
        raise Fault("MalformedQueryString", 400, message) from None
    return dict(signature.query + posted)


def _limit_session(call: Call, service: str) -> None:
    """What AWS refuses to temporary credentials, whatever their policies say."""
    session = call.caller.session
    if not session or call.name == "GetCallerIdentity":
        return
    if service == "iam":
        if "role" not in session and not session.get("mfa"):
            raise invalid_token()
        return
    is_open = {"AssumeRole": "federated" not in session, "GetAccessKeyInfo": "role" in session}
    if not is_open.get(call.name):
        raise access_denied(f"Cannot call {call.name} with session credentials")


def _admit(call: Call) -> None:
    caller = call.caller
    if caller.identity:
        authorization.authorize(call)
    else:
        caller.actor.log_decision(True, f"iam:{call.name}", caller.store)
    if not (call.store.is_native or call.name.startswith(_READS)):
        raise access_denied(READ_ONLY)
    for word, part in _PARTS.items():
        if word in call.name and (reason := call.store.why_unknown(part)):
            raise InvalidInput(f"This mirror cannot answer. {PARTS[part]}: unknown. {reason}")


def _as_fault(error: Exception) -> IamError:
    match error:
        case IamError():
            return error
        case Refused():
            return access_denied(str(error))
        case TooCostly():
            return InvalidInput(str(error))
        case Http404():
            return NoSuchEntity(str(error))
        case ValidationError():
            return InvalidValue(reason_of(error))
        case RequestDataTooBig():
            return Fault("RequestEntityTooLarge", 413, "The request is too large.")
    log.error("A call failed", exc_info=error)
    if isinstance(error, KeyProblem):
        # Hide the error's text, which may quote KMS, from a caller who is not yet authenticated.
        cause = "Secrets need a key that this server does not have, or cannot use."
        return Fault("ServiceUnavailable", 503, f"{cause} The server's log has the details.")
    if outage_of(error):
        return Fault("ServiceUnavailable", 503, "The service is unavailable. Try again.")
    return Fault("ServiceFailure", 500, "Something went wrong. The server's log has the details.")
