"""Keeps each receiver's bookmark in Kafka, as the committed offset of a group of its own."""

import json
import time

import msgspec
from kafka import OffsetAndMetadata, TopicPartition, errors

from rept._model.errors import ReptError
from rept._notify.outbox import Bookmark
from rept.job.kafka.clients import Kafka

VERSION = 1
"""Of the JSON in an offset's metadata."""
_REFRESH_SECONDS = 600  # brokers forget an offset that has not been committed for a week


class Bookmarks:
    """By a receiver's key. Its group is PREFIX-notify-KEY, which nobody joins."""

    def __init__(self, kafka: Kafka, prefix: str) -> None:
        self._admin, self._groups = kafka.admin(request_timeout_ms=10_000), f"{prefix}-notify-"
        self._partition = TopicPartition(f"{prefix}.events", 0)
        self._saved: dict[str, tuple[Bookmark, float]] = {}

    def close(self) -> None:
        self._admin.close()

    def load(self, key: str) -> Bookmark:
        """The stored bookmark, or a new one at the topic's beginning."""
        group = self._groups + key
        try:
            stored = self._admin.list_group_offsets({group: [self._partition]})[group]
        except errors.GroupAuthorizationFailedError:
            raise self._no_right() from None
        offset, text, *_ = stored.get(self._partition) or (0, "")
        if not text:  # also after Kafka's own tools have moved the offset
            return Bookmark(max(offset, 0), int(time.time()))
        try:
            fields = json.loads(text)
            if (found := fields["version"]) != VERSION:
                raise ReptError(
                    f"the bookmark in the group {group}: expected format version {VERSION}, "
                    f"found {found}"
                )
            return msgspec.convert(fields | {"offset": offset}, Bookmark)
        except (ValueError, KeyError, TypeError):
            raise ReptError(f"the group {group} holds no bookmark of rept's; delete it") from None

    def save(self, key: str, bookmark: Bookmark) -> None:
        """Does nothing if the same was saved a short while ago."""
        saved, at = self._saved.get(key, (None, 0.0))
        if saved == bookmark and time.monotonic() - at < _REFRESH_SECONDS:
            return
        text = json.dumps({"version": VERSION, "began": bookmark.began, "told": bookmark.told})
        offsets = {self._partition: OffsetAndMetadata(bookmark.offset, text, -1)}
        error = self._admin.alter_group_offsets(self._groups + key, offsets)[self._partition]
        if error is errors.GroupAuthorizationFailedError:
            raise self._no_right()
        if error is not errors.NoError:
            raise error()
        self._saved[key] = bookmark, time.monotonic()

    def _no_right(self) -> ReptError:
        return ReptError(
            f"this user lacks the right to Read the groups with the prefix {self._groups}; "
            "docs/security.md lists the ACLs"
        )
