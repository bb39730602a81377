"""Where uploaded files are kept, and how to tell that it works."""

import os
import tempfile
import time

from botocore.exceptions import ClientError
from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage, storages
from storages.backends.s3 import S3Storage  # type: ignore[import-untyped]

_MARKER = "ready"
_REWRITE_SECONDS = 300


class Bucket(S3Storage):
    """Without s3:ListBucket, S3 answers 403 and not 404 for an object that is not there."""

    # Django shares one storage among a process's threads.
    _rewrite_at = 0.0

    def exists(self, name: str) -> bool:
        """False too if S3 will not say. Saving the file then shows whether we have access."""
        try:
            return super().exists(name)
        except ClientError as error:
            if error.response.get("ResponseMetadata", {}).get("HTTPStatusCode") == 403:
                return False
            raise

    def check(self) -> None:
        """Check an object that we stored. A missing one would not show whether we have access."""
        if time.monotonic() < self._rewrite_at and self.exists(_MARKER):
            return
        self._rewrite_at = 0.0
        self.save(_MARKER, ContentFile(b"Written by /readyz.\n"))
        self.size(_MARKER)
        self._rewrite_at = time.monotonic() + _REWRITE_SECONDS


def check() -> None:
    """Raise unless files can be stored and read."""
    storage = storages["default"]
    if isinstance(storage, Bucket):
        storage.check()
    elif isinstance(storage, FileSystemStorage):
        os.makedirs(storage.location, 0o700, exist_ok=True)
        tempfile.TemporaryFile(dir=storage.location).close()
