from typing import Any

from django import template
from django.conf import settings

from accountsite.livedemo.views import personas_for

register = template.Library()


@register.simple_tag(takes_context=True)
def live_demo(context: template.Context) -> dict[str, Any]:
    """Empty outside the live demo. An error page has no request."""
    return {"personas": personas_for(context.get("request"))} if settings.IS_LIVE_DEMO else {}
