"""Encrypts secrets at rest. The first key encrypts, and any key decrypts.

Keys come from ENCRYPTION_KEY or, without it, from a file in the data folder. The file is read on
every use, so that running processes follow a rotation.
"""

import fcntl
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.conf import settings

from common import hooks
from common.secrets import kms


class KeyProblem(Exception):
    """Secrets cannot be used until the key is mended. Nothing stored has been changed."""


class SecretStore(NamedTuple):
    """One place where encrypted values are kept, such as a model's field."""

    name: str
    # Takes, optionally, the most rows to read.
    values: Callable[..., Iterable[str]]
    # Passes each value through the function, saves the result, and returns how many there were.
    rewrite: Callable[[Callable[[str], str]], int]


# Fernet takes only this kind of base64, and openssl writes the other.
_URL_SAFE = bytes.maketrans(b"+/", b"-_")
_SAMPLE_SIZE = 20
_SPOT_CHECK_SECONDS = 30
# The keys that last passed a spot check, and when.
_passed: tuple[list[str], float] | None = None


def encrypt(text: str) -> str:
    if not _keys():
        _create_first_key()
    return _cipher().encrypt(text.encode()).decode()


def decrypt(ciphertext: str) -> str:
    return _opened(_cipher(), ciphertext)


def is_in_use() -> bool:
    return any(any(store.values()) for store in hooks.SECRET_STORES)


def check_keys() -> None:
    """Raise KeyProblem unless every stored secret can be read."""
    if _keys() or is_in_use():
        cipher = _cipher()
        for store in hooks.SECRET_STORES:
            for value in store.values():
                _opened(cipher, value)


def spot_check() -> None:
    """Raise KeyProblem unless the key opens most of a sample of the stored secrets.

    Cheap enough for a probe. Not all of the sample, because one lost secret must not take every
    server out of use.
    """
    global _passed
    keys = _keys()
    if _passed and _passed[0] == keys and time.monotonic() < _passed[1] + _SPOT_CHECK_SECONDS:
        return
    sample = [value for store in hooks.SECRET_STORES for value in store.values(_SAMPLE_SIZE)]
    if keys or sample:
        cipher, problems = _cipher(), []
        for value in sample:
            try:
                _opened(cipher, value)
            except KeyProblem as problem:
                problems.append(problem)
        if problems and 2 * len(problems) >= len(sample):
            raise problems[0]
    if sample:
        _passed = keys, time.monotonic()


def _opened(cipher: MultiFernet, ciphertext: str) -> str:
    try:
        return cipher.decrypt(ciphertext).decode()
    except InvalidToken:
        raise KeyProblem(
            "A stored secret was encrypted with a key that this server does not have. Add that "
            "key to ENCRYPTION_KEY, after a comma, or to the file encryption_key in DATA_DIR. If "
            "it is lost, enter or issue the secret again."
        ) from None


def new_key() -> str:
    key = Fernet.generate_key()
    try:
        return kms.wrap(key) if settings.KMS_KEY_ID else key.decode()
    except kms.KmsProblem as problem:
        raise KeyProblem(str(problem)) from None


@contextmanager
def key_file() -> Iterator[list[str]]:
    """The file's keys, to change in place. One process at a time."""
    path = _path()
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        keys = _keys()
        yield keys
        draft = path.with_suffix(".new")
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            file.write("\n".join(keys) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


def _path() -> Path:
    return settings.DATA_DIR / "encryption_key"


def _keys() -> list[str]:
    text = settings.ENCRYPTION_KEY or (_path().read_text() if _path().exists() else "")
    return re.findall(r"[^,\s]+", text)


def _create_first_key() -> None:
    with key_file() as keys:
        # If secrets are already stored, making a new key would hide that their key has been lost.
        if not keys and is_in_use():
            raise _missing()
        keys[:] = keys or [new_key()]


def _cipher() -> MultiFernet:
    if not (keys := _keys()):
        raise _missing()
    try:
        return MultiFernet(Fernet(kms.unwrap(key).translate(_URL_SAFE)) for key in keys)
    except kms.KmsProblem as problem:
        raise KeyProblem(str(problem)) from None
    except ValueError:
        raise KeyProblem(
            "The encryption key is malformed: it must be 32 bytes in base64. Check "
            "ENCRYPTION_KEY, or the file encryption_key in DATA_DIR."
        ) from None


def _missing() -> KeyProblem:
    return KeyProblem(
        "The encryption key is missing, so stored secrets cannot be read. Set ENCRYPTION_KEY, or "
        "restore the file encryption_key in DATA_DIR."
    )
