"""GET requests that wait out rate limits, try again after a passing fault, and never show the key."""

from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPException, IncompleteRead
from time import monotonic, sleep
from urllib import request
from urllib.parse import quote, quote_plus, urlencode, urlsplit

from stowatt.errors import InputError
from stowatt.version import __version__

TIMEOUT_SECONDS = 120
PAUSES_SECONDS = (1, 2, 4)
"""The pauses before each new try after a passing fault."""
MOST_WAITS, LONGEST_WAIT_SECONDS = 10, 900
MOST_REQUESTS_PER_MINUTE = 300
"""ENTSO-E bans a key at 400."""
MOST_BYTES = 50_000_000

Say = Callable[[str], None]
"""Is told each line of progress."""


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    retry_after: str | None = None


class Connection:
    """Speaks to one address. It follows no redirect, so a key goes nowhere else."""

    def __init__(self, title: str, url: str, say: Say, *, usual_wait_seconds: float, key: str = "") -> None:
        self._title, self._url, self._say = title, _checked(url), say
        self._usual_wait_seconds, self._key = usual_wait_seconds, key
        self._sent: deque[float] = deque(maxlen=MOST_REQUESTS_PER_MINUTE)
        self._opener = request.OpenerDirector()
        for handler in (
            request.ProxyHandler(),
            request.HTTPHandler(),
            request.HTTPSHandler(),
            request.UnknownHandler(),
        ):
            self._opener.add_handler(handler)

    def get(self, path: str, query: Mapping[str, str]) -> Reply:
        """Return the first reply that is neither a rate limit nor a fault of the server."""
        pauses, waits = iter(PAUSES_SECONDS), 0
        while True:
            try:
                reply = self._send(f"{self._url}{path}?{urlencode(query)}")
            except (OSError, HTTPException, ValueError) as error:
                fault = f"did not answer in full ({self.quoted(str(getattr(error, 'reason', error)))})"
            else:
                if reply.status == HTTPStatus.TOO_MANY_REQUESTS or (reply.status >= 500 and reply.retry_after):
                    self._wait(reply, waits := waits + 1)
                    continue
                if reply.status < 500:
                    return self._usable(reply)
                fault = f"failed with HTTP {reply.status}"
            if (pause := next(pauses, None)) is None:
                raise InputError(f"{self._title} {fault}. Check the network and the address, or try again later.")
            self._say(f"{self._title} {fault}. Trying again in {pause} s.")
            sleep(pause)

    def quoted(self, text: str) -> str:
        """Return another's words fit for a message: short, printable and without the key."""
        for form in (self._key, quote(self._key), quote_plus(self._key)) if self._key else ():
            text = text.replace(form, "<key>")
        return "".join(filter(str.isprintable, " ".join(text.split())))[:300].rstrip(".")

    def _send(self, url: str) -> Reply:
        if len(self._sent) == self._sent.maxlen and (early := self._sent[0] + 60 - monotonic()) > 0:
            sleep(early)
        self._sent.append(monotonic())
        asked = request.Request(url, headers={"User-Agent": f"stowatt/{__version__}"})
        with self._opener.open(asked, timeout=TIMEOUT_SECONDS) as response:
            body = response.read(MOST_BYTES + 1)
            if response.length and len(body) <= MOST_BYTES:
                raise IncompleteRead(body, response.length)
            return Reply(response.status, body, response.headers.get("Retry-After"))

    def _usable(self, reply: Reply) -> Reply:
        if 300 <= reply.status < 400:
            raise InputError(f"{self._title} has moved (HTTP {reply.status}). Give its new address with --url.")
        if len(reply.body) > MOST_BYTES:
            raise InputError(f"{self._title} sent more than {MOST_BYTES // 10**6} MB for one request. Check --url.")
        return reply

    def _wait(self, reply: Reply, waits: int) -> None:
        asked_seconds = _seconds(reply.retry_after or "")
        seconds = self._usual_wait_seconds if asked_seconds is None else max(asked_seconds, 1)
        if waits > MOST_WAITS or seconds > LONGEST_WAIT_SECONDS:
            raise InputError(
                f"{self._title} takes no request for now (HTTP {reply.status}), and asks for a wait of "
                f"{seconds:,.0f} s. Try again later."
            )
        self._say(f"{self._title} asks for a pause (HTTP {reply.status}). Waiting {seconds:.0f} s.")
        sleep(seconds)


def _seconds(retry_after: str) -> float | None:
    """Read a Retry-After header, which holds seconds or a time."""
    with suppress(ValueError):
        if (seconds := float(retry_after)) >= 0:
            return seconds
    with suppress(ValueError):
        then = parsedate_to_datetime(retry_after)
        return (then.replace(tzinfo=then.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return None


def _checked(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url)
        is_plain = not (parts.query or parts.fragment or parts.username) and parts.port != 0
        if parts.scheme in ("http", "https") and parts.hostname and is_plain and url.isascii() and " " not in url:
            return url.rstrip("/?#")
    # The address is not repeated, since it may hold a key.
    raise InputError("--url must be a base address such as https://host/path, with no query and no login.")
