"""Passwords and tokens, which come from the environment or a file and never from the command line."""

import os
from pathlib import Path

_LONGEST_SECRET = 65535  # bytes, as MQTT allows


def take_secret(variable: str, file: Path | None) -> str | None:
    """From the environment or a file. Raises ValueError, which quotes neither the secret nor the path.

    The variable is removed, so that no worker, model or solver inherits it.
    """
    secret = os.environ.pop(variable, None) or None
    if file is not None:
        if secret is not None:
            raise ValueError(f"{variable} and a file both give the password; choose one")
        try:
            with file.open(encoding="utf-8-sig") as opened:
                secret = opened.read(_LONGEST_SECRET + 1).rstrip("\n")
        except OSError as error:  # the path may be the password itself, typed by mistake
            raise ValueError(f"the password file cannot be read: {error.strerror}") from None
        except UnicodeDecodeError:
            raise ValueError("the password file is not UTF-8 text") from None
        if not secret or "\n" in secret:
            raise ValueError("the password file must hold the password alone, on one line")
    if secret and not (secret.isprintable() and len(secret.encode()) <= _LONGEST_SECRET):
        raise ValueError(f"the password must be printable, and at most {_LONGEST_SECRET} bytes long")
    return secret
