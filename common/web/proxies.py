import ipaddress

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from common.web.middleware import View


def trust_proxies(get_response: View) -> View:
    """Take the address, scheme and location from headers, only if a trusted proxy sent them."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if _is_trusted(request.META.get("REMOTE_ADDR", "")):
            # Read from the right, and stop at the first address that is not a trusted proxy.
            # Anything further left was written by that caller, and may be forged.
            for hop in reversed(request.headers.get("X-Forwarded-For", "").split(",")):
                if not (address := parse_address(hop)):
                    break
                request.META["REMOTE_ADDR"] = address
                if not _is_trusted(address):
                    break
            if request.headers.get("X-Forwarded-Proto") == "https":
                request.META["wsgi.url_scheme"] = "https"
            request.META["proxy.location"] = request.headers.get(settings.PROXY_LOCATION_HEADER, "")
        return get_response(request)

    return middleware


def parse_address(text: str) -> str | None:
    """The IP address in the text, which may have a port after it."""
    text = text.strip()
    if text.startswith("[") or text.count(":") == 1:
        text = text.rpartition(":")[0].strip("[]")
    try:
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return str(getattr(address, "ipv4_mapped", None) or address)


def _is_trusted(text: str) -> bool:
    if not (settings.TRUSTED_PROXIES and (address := parse_address(text))):
        return False
    return any(ipaddress.ip_address(address) in network for network in settings.TRUSTED_PROXIES)
