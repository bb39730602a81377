from typing import Any

from django.conf import settings
from huey.contrib.djhuey.management.commands import run_huey

from transfer import occupancy


class Command(run_huey.Command):
    help = "Run the worker alone."

    def handle(self, *args: Any, **options: Any) -> None:
        occupancy.join()
        # Syncs have two lanes, and never take more threads than these. The rest stay free.
        for_syncs = 2 * settings.SYNCS_AT_ONCE
        for_the_rest = options.get("workers") or settings.HUEY["consumer"]["workers"]
        super().handle(*args, **{**options, "workers": for_the_rest + for_syncs})
