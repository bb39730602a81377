from typing import Any

from django import template

from accountsite import menu

register = template.Library()


@register.inclusion_tag("admin/menu.html", takes_context=True)
def main_menu(context: Any) -> dict[str, Any]:
    sections, trail = context.get("available_apps", []), context.get("trail") or []
    return {"menu": menu.arrange(context.request, sections, trail)}
