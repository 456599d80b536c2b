"""`rept notify`: deliver the job's events to the person on call."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rept._model.errors import UsageError
from rept._model.silences import Silence
from rept.cli.options import (
    Decorator,
    brokers_option,
    kafka_config_option,
    option,
    out_prefix_option,
    silence_option,
)
from rept.cli.terminal import counted, note

if TYPE_CHECKING:
    from rept._notify.receiver import Receiver


def _url_option(kind: str, help: str) -> Decorator:
    variable = f"REPT_{kind.upper()}"
    help = f"{help} It can be repeated.  [default: the URLs in ${variable}]"
    return option(f"--{kind}", metavar="URL", multiple=True, envvar=variable, help=help)


# Click's own error would quote an extra argument, which is most likely a URL with its secret.
@click.command(
    short_help="Deliver events to Alertmanager, a webhook, chat or mail.",
    context_settings={"allow_extra_args": True},
)
@brokers_option(required=True)
@_url_option("alertmanager", "Keep an alert there while each event lasts.")
@_url_option("webhook", "POST each event record there, as JSON.")
@_url_option("apprise", "Send a message to this Apprise URL: Slack, Teams, PagerDuty, mail.")
@silence_option
@option("--until-end", is_flag=True, help="Stop at the topic's present end.")
@out_prefix_option
@kafka_config_option
def notify(
    brokers: str,
    alertmanager: tuple[str, ...],
    webhook: tuple[str, ...],
    apprise: tuple[str, ...],
    silences: tuple[Silence, ...],
    until_end: bool,
    out_prefix: str,
    kafka_config: Path | None,
) -> int:
    """Deliver the records of PREFIX.events that are not silenced, at least once and in order.

    Each receiver goes on where it left off. A new one starts at the topic's beginning, but only a
    webhook gets the events that are long over.

    \b
    Examples:
      rept notify --brokers localhost:9092 --alertmanager http://localhost:9093
      REPT_APPRISE=slack://A/B/C rept notify --brokers kafka:9092 --silence 'backup-1 01:00-04:00'
    """
    from rept.job.kafka.clients import Kafka
    from rept.job.kafka.topics import checked_name
    from rept.job.notifying import Notifying
    from rept.job.system.processes import interruptible

    if click.get_current_context().args:
        raise UsageError("notify takes no arguments; put an option such as --webhook before a URL")
    topic = f"{checked_name(out_prefix, '--out-prefix')}.events"
    if not (receivers := [*_receivers(alertmanager, webhook, apprise, topic)]):
        raise UsageError("name a receiver with --alertmanager, --webhook or --apprise")
    kafka = Kafka(brokers, kafka_config)
    with interruptible(), Notifying(kafka, out_prefix, silences, note, until_end=until_end) as work:
        try:
            work.run(receivers)
        except KeyboardInterrupt:
            if until_end:
                raise
    for courier in work.couriers:
        old = courier.outbox.passed_over
        note(
            f"{courier.receiver.name}: {counted(courier.delivered, 'record')} delivered"
            + f", {courier.refused:,} refused" * (courier.refused > 0)
            + f", {counted(old, 'event')} left out as long over" * (old > 0)
        )
    return int(until_end and any(courier.refused for courier in work.couriers))


def _receivers(
    alertmanager: tuple[str, ...], webhook: tuple[str, ...], apprise: tuple[str, ...], topic: str
) -> Iterator["Receiver"]:
    from rept._notify.alertmanager import Alertmanager
    from rept._notify.webhook import Webhook

    yield from (Alertmanager(*each, topic) for each in _named("Alertmanager", alertmanager))
    yield from (Webhook(*each) for each in _named("webhook", webhook))
    if apprise:
        from rept._notify.apprise_service import AppriseService

        yield from (AppriseService(*each) for each in _named("Apprise service", apprise))


def _named(kind: str, urls: tuple[str, ...]) -> list[tuple[str, str]]:
    """Each different URL, after its name in messages, such as `webhook 2`."""
    return [(f"{kind} {number}", url) for number, url in enumerate(dict.fromkeys(urls), 1)]
