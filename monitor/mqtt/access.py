"""What a broker asks of its clients: a password, TLS, a certificate, a version of MQTT."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path

_LONGEST_SECRET = 65535  # bytes, as MQTT allows


@dataclass(frozen=True)
class Access:
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    version: str = "auto"  # 5, or 3.1.1 if that is refused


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


def tls_context(
    authority: Path | None, certificate: Path | None, key: Path | None, key_password: str | None
) -> ssl.SSLContext:
    """Trusts `authority` alone, or else the system's. Checks the broker's name. Raises ValueError."""
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError:
        raise ValueError(f"{authority} holds no certificate in PEM form") from None
    if authority:  # since Python 3.13 the default refuses what the usual `openssl req` recipes make
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if certificate:

        def ask() -> str:  # without this, OpenSSL would wait at the terminal
            if key_password is None:
                raise ValueError(
                    f"{key or certificate} is encrypted; set RELWATCH_BROKER_KEY_PASSWORD "
                    "or --broker-key-password-file"
                )
            return key_password

        try:
            context.load_cert_chain(certificate, key, ask)
        except OSError:
            raise ValueError(
                f"the client certificate {certificate} cannot be used with the key in {key or certificate}: "
                "both must be in PEM form and belong together, and the key's password must be right"
            ) from None
    return context


def explain_failure(error: OSError) -> str:
    """Why a connection could not be opened."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted: {error.verify_message.rstrip('.')}. --broker must use a name "
            "that the certificate lists, and --broker-ca names an authority of your own"
        )
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        cause = getattr(error, "reason", None) or error.strerror
        return f"TLS failed ({cause}): the port may not speak TLS, or may want a client certificate"
    return f"no connection: {error.strerror or error}"


def explain_refusal(reason: str, access: Access) -> str:
    problem = f"the broker refused the connection: {reason}"
    if reason not in ("Not authorized", "Bad user name or password"):
        return problem
    if access.user:
        return f"{problem}. Check the user name and the password"
    return f"{problem}. It may want --broker-user and a password"


def explain_silence(access: Access) -> str:
    """Why a broker may hang up without a word. Under TLS 1.3 that is how it refuses a client certificate."""
    cause = "a client certificate that it trusts (--broker-cert)" if access.tls else "TLS (mqtts://)"
    version = "" if access.version == "auto" else ", or another --mqtt-version"
    return f"the broker closed the connection without an answer; it may want {cause}{version}"
