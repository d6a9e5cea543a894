"""What all the readers of beam files share."""

from dataclasses import dataclass, field

BLOCK_ROWS = 20_000


@dataclass
class Reading:
    """One file being read. A reader yields blocks of the columns of `files/columns.py`, in MeV and mm."""

    part: str | None = None
    """The tree or the page that was asked for, until a reader takes it."""
    doubts: list[str] = field(default_factory=list)
    """What the user is to be warned of."""

    def take_part(self) -> str | None:
        part, self.part = self.part, None
        return part

    def doubt(self, text: str) -> None:
        if text not in self.doubts:
            self.doubts.append(text)
