from django.apps import AppConfig


class AccountsiteConfig(AppConfig):
    name = "accountsite"

    def ready(self) -> None:
        from accountsite import menu
        from tenants.hooks import OPEN_WITHOUT_MFA, SECTIONS

        SECTIONS.update(menu.SECTIONS)
        OPEN_WITHOUT_MFA.append("healthz")
