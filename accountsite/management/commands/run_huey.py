from typing import Any

from huey.contrib.djhuey.management.commands import run_huey

from transfer import occupancy


class Command(run_huey.Command):
    help = "Run the worker alone."

    def handle(self, *args: Any, **options: Any) -> None:
        occupancy.join()
        super().handle(*args, **options)
