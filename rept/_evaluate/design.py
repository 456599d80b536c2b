"""What an evaluation is asked to measure. The command line imports this, so it stays light."""

from dataclasses import dataclass

from rept._model.errors import UsageError
from rept._model.settings import Settings

OURS = ("rept", "budget")
PARALLEL = ("mascot", "triest", "gps")
SINGLE = tuple(f"{method}-s" for method in PARALLEL)
CAPPED = "capped"
METHODS = (*OURS, *PARALLEL, *SINGLE, CAPPED)


def parse_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(sorted({int(part) for part in text.split(",")}))
    except ValueError:
        raise UsageError(f"{text!r} is not a list of whole numbers, like 2,10,32") from None


def parse_methods(text: str) -> tuple[str, ...]:
    names = [name.strip().lower() for name in text.split(",")]
    return METHODS if names == ["all"] else tuple(dict.fromkeys(names))


@dataclass(frozen=True, kw_only=True)
class Design:
    """Every method at every m and c, `trials` times. Trial t uses the seed `seed + t`."""

    methods: tuple[str, ...]
    ms: tuple[int, ...]
    cs: tuple[int, ...]
    trials: int
    seed: int = 0
    one_copy: bool = False
    """A parallel baseline's trial is one copy, and its squared error is divided by c."""
    memory: int | None = None
    """In place of `ms`: each method samples at the highest rate that fits these bytes."""

    def __post_init__(self) -> None:
        if self.trials < 1:
            raise UsageError(f"--trials must be 1 or more, not {self.trials}")
        for m in self.ms:
            for c in self.cs:
                Settings(m=m, c=c, seed=self.seed)
        for c in self.cs if self.memory is not None else ():
            Settings(memory=self.memory, c=c)
        if self.seed + self.trials > 2**63:
            raise UsageError(f"--seed {self.seed} leaves no room for {self.trials} trials")
        for method in self.methods:
            if method not in METHODS:
                raise UsageError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
        if not any(map(self.cs_of, self.methods)):
            raise UsageError("the method budget needs a c that is a power of two, as in -c 2,8,32")

    def cs_of(self, method: str) -> tuple[int, ...]:
        return tuple(c for c in self.cs if method != "budget" or c.bit_count() == 1)
