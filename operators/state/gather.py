"""A barrier for each window: holds the shards' partial results until every shard has sent one."""

from typing import Generic, TypeVar

from rept._model.packing import typed
from rept.operators.state.journal import Journal

Share = TypeVar("Share")


class Gather(Generic[Share]):
    """Buffers each shard's partial result (its share) by window. The journal checkpoints them."""

    def __init__(self, kind: type[Share], shards: int, journal: Journal) -> None:
        self._shards, self._journal = shards, journal
        self._shares = {
            window: {shard: typed(share, kind) for shard, share in journal.entries(window)}
            for window in journal.windows()
        }

    def add(self, window: int, shard: int, share: Share) -> list[Share] | None:
        """Takes one share. If it was the last, returns all of them in the order of the shards."""
        shares = self._shares.setdefault(window, {})
        shares[shard] = share
        if len(shares) < self._shards:
            self._journal.append(window, (shard, share))
            return None
        del self._shares[window]
        self._journal.drop(window)
        return [shares[number] for number in range(self._shards)]
