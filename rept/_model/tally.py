"""The account of what became of each record."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Tally:
    """Records counted, skipped and rejected. A reason is a short, fixed phrase."""

    counted: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)

    @property
    def read(self) -> int:
        """All records, whatever became of them."""
        return self.counted + self.skipped.total() + self.rejected.total()

    def add(self, other: "Tally") -> None:
        self.counted += other.counted
        self.skipped.update(other.skipped)
        self.rejected.update(other.rejected)

    def __str__(self) -> str:
        def with_reasons(label: str, reasons: Counter[str]) -> str:
            listed = ", ".join(f"{count:,} {why}" for why, count in reasons.most_common() if count)
            return f"{reasons.total():,} {label}" + (f" ({listed})" if listed else "")

        return (
            f"{self.read:,} read: {self.counted:,} counted, "
            f"{with_reasons('skipped', self.skipped)}, {with_reasons('rejected', self.rejected)}"
        )
