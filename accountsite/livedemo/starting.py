"""What `serve` does to start the live demo."""

import logging
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from django.conf import settings
from django.db import connection

from accountsite.livedemo import company, folder, isolation, links
from accountsite.livedemo.process import StandInProcess
from accountsite.livedemo.story import Story


def keep_blank_database() -> None:
    """Call it between migrating and storing anything."""
    draft = settings.DATA_DIR / "blank.draft"
    draft.unlink(missing_ok=True)
    draft.touch(mode=0o600)
    connection.ensure_connection()
    with closing(sqlite3.connect(draft)) as copy:
        connection.connection.backup(copy)
    draft.replace(settings.DATA_DIR / folder.blank_name())


def fill(aws: StandInProcess, say: Callable[[str], None]) -> None:
    url = aws.ask("url")
    folder.note_stand_in(settings.DATA_DIR, url)
    isolation.cut_off(url)
    say(f"Playing six weeks at {company.NAME} against the stand-in for AWS")
    Story(aws).play(say)


@contextmanager
def quietly() -> Iterator[None]:
    """Otherwise each decision of the story would be logged, and bury the progress."""
    logging.disable(logging.INFO)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def welcome(url: str) -> list[str]:
    lines = [
        "The demo starts afresh each time: what you change in it is not kept.",
        "Each link signs you in once, within an hour. The banner then lets you be someone else.",
    ]
    for person, about in company.PERSONAS.items():
        lines += [f"  {person.title()}, {about}:", f"    {url}{links.issue(company.email(person))}"]
    return lines
