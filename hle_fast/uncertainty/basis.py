"""Which likelihood a posterior's draws come from."""

from typing import Any, Literal, NamedTuple, Self, get_args

Kind = Literal["exact", "checked", "refused", "unchecked", "saved"]


class Basis(NamedTuple):
    """`error` is the stand-in's, in standard errors, as `passes` through the record found it."""

    kind: Kind = "exact"
    passes: int = 0
    error: float = 0.0

    @classmethod
    def restored(cls, kind: Any = "exact", passes: Any = 0, error: Any = 0.0) -> Self:
        if kind not in get_args(Kind):
            raise ValueError("draws of an unknown kind")
        return cls(kind, int(passes), float(error))

    def remarks(self) -> list[str]:
        words = {
            "checked": "The draws come from a stand-in for the likelihood. Checked in "
            f"{self.passes} exact evaluations, it is good to {self.error:.2f} standard errors.",
            "refused": "The draws come from the exact likelihood, since a quicker stand-in for it "
            "failed its checks.",
            "unchecked": "The draws come from a stand-in for the likelihood, which the run ended "
            "too soon to check.",
            "saved": "The draws come from the saved quadratic in place of the likelihood, "
            "unchecked. To check it against the record, give that back with load(path, x=x).",
        }
        return [words[self.kind]] if self.kind in words else []
