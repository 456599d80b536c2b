"""Each kind of receiver against a server on loopback: what it sends, and how it fails."""

import base64
import email
import email.policy
import re

import pytest
from support import error_of
from support.broker import lasting_port
from support.nights import event
from support.receivers import Hook, MailServer

from rept._notify.apprise_service import AppriseService
from rept._notify.receiver import DownError, RefusedError
from rept._notify.webhook import Webhook
from rept._notify.wording import inert, worded

SECRET = "made-up-T0ken"
ACTIVE = [
    "<!channel>",
    "@here",
    "[a](http://b)",
    "*a*_b_`c`",
    "a\r\nBcc: b",
    "<b>&",
    "\u202e\ud800",
]
HOSTILE = event("e", hosts=ACTIVE, summary=f"{' '.join(ACTIVE)} had 9 peers", explain=ACTIVE[0])


def receiver(kind, port):
    scheme = "http" if kind is Webhook else "json"
    return kind("it", f"{scheme}://ada:{SECRET}%21@127.0.0.1:{port}/{SECRET}")


def test_a_webhook_gets_the_record_as_it_is_with_the_urls_password():
    with Hook() as hook:
        receiver(Webhook, hook.port).send(HOSTILE)
    ((path, headers),) = hook.requests
    assert (hook.taken, path) == ([HOSTILE], f"/{SECRET}")
    assert base64.b64decode(headers["Authorization"].split()[1]).decode() == f"ada:{SECRET}!"


@pytest.mark.parametrize("kind", [Webhook, AppriseService])
@pytest.mark.parametrize(
    ("status", "error"),
    [(400, RefusedError), (404, RefusedError), (429, DownError), (503, DownError), (0, DownError)],
)
def test_a_refusal_is_told_from_an_outage_and_shows_no_secret(kind, status, error, capfd):
    with Hook(lambda _: status) as hook, pytest.raises(error) as raised:
        receiver(kind, hook.port if status else lasting_port()).send(event("e"))
    assert SECRET not in str(raised.value) and capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("status", "error"), [(550, RefusedError), (451, DownError)])
def test_so_it_is_for_mail(status, error):
    with MailServer(status) as server, pytest.raises(error, match=f"SMTP {status}"):
        AppriseService("it", server.url).send(event("e"))


def test_apprise_messages_of_one_event_share_their_first_line():
    with Hook() as hook:
        service = receiver(AppriseService, hook.port)
        service.send(event("e"))
        service.send(event("e", "resolved"))
    assert [each["type"] for each in hook.taken] == ["warning", "success"]
    assert {each["message"].splitlines()[0] for each in hook.taken} == {"rept event e"}
    assert "Hosts: a, b, c" in hook.taken[0]["message"]


def test_names_stay_text_in_a_mail():
    with MailServer() as server:
        AppriseService("it", server.url).send(HOSTILE)
    mail = email.message_from_bytes(server.mails[0], policy=email.policy.default)
    assert mail["Subject"] == "rept: event e is firing (mesh)" and "Bcc" not in mail
    body = mail.get_body().get_content()
    assert "%3C%21channel%3E" in body and not any(name in body for name in ACTIVE)


def test_only_names_that_could_be_markup_are_rewritten():
    for name in ["10.0.0.1", "2001:db8::a", "10.1.2.0/24", "fe80::/64", "db_1.example-a.org"]:
        assert inert(name) == name
    assert not re.search(r"[<>@*_`\[\]&\r\n]|//", "".join(worded(HOSTILE)))
    assert inert("www.example.com") == "www%2Eexample.com"


@pytest.mark.parametrize(
    "arguments",
    [
        ["--webhook", f"ftp://127.0.0.1/{SECRET}"],
        ["--alertmanager", f"http://127.0.0.1:{SECRET}/"],
        ["--apprise", f"nothing://{SECRET}"],
        ["--apprise", f"json://:{SECRET}@"],
        [f"http://127.0.0.1/{SECRET}"],
        [],
    ],
)
def test_a_bad_url_is_one_line_without_the_url(arguments):
    brokers = f"127.0.0.1:{lasting_port()}"
    assert SECRET not in error_of("notify", "--brokers", brokers, *arguments, status=2)
