import os
import sys

from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line

from accountsite import environment


def main() -> None:
    # Not setdefault: the variable may be left over from another Django project.
    os.environ["DJANGO_SETTINGS_MODULE"] = "accountsite.settings"
    try:
        if sys.argv[1:2] == ["serve"] and "--demo" in sys.argv:
            environment.use_demo_folder()
        import accountsite.settings  # noqa: F401
    except ImproperlyConfigured as error:
        sys.exit(f"Configuration error: {error}")
    execute_from_command_line(["accountsite", *sys.argv[1:]])


if __name__ == "__main__":
    main()
