"""The messages by which members move between the islands of one population."""

import pickle
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field

MOST_BYTES_AT_ONCE = 4 * 2**20
"""About the most members' bytes in one message. It bounds what the object store and the driver must hold."""


@dataclass(eq=False)
class Parcel:
    """Packed members on their way from one island to another, perhaps with the giver's census."""

    members: int
    size: int
    """Its bytes."""
    content: bytes | None
    """None while it lies in Ray's object store, where `key` names it."""
    for_store: bool = False
    """Whether an actor that gives it should put it there."""
    is_returned: bool = False
    """Whether it goes back to its giver, since no other island had room."""
    key: str = field(default_factory=lambda: secrets.token_hex(8))

    @classmethod
    def of(cls, members: Sequence[bytes], census: bytes | None = None, *, for_store: bool = False) -> "Parcel":
        content = pickle.dumps((list(members), census))
        return cls(len(members), len(content), content, for_store)

    def open(self) -> tuple[list[bytes], bytes | None]:
        """The members and the census. A parcel that was lost with its node holds none."""
        return ([], None) if self.content is None else pickle.loads(self.content)


@dataclass(frozen=True)
class Deal:
    """What an island is to do with its members: take some before a slice of work, and give or copy some after it."""

    whole_population: int
    """The members of all the islands, for the trace."""
    take: Sequence[Parcel] = ()
    checks_members: bool = False
    """Whether some of those come from a file, and so may be anything."""
    drop: int = 0
    """How many of the longest members to let go, to free memory."""
    give: int = 0
    censuses: int = 0
    """How many of the parcels given should carry the island's census."""
    for_store: bool = False
    hands_over: bool = False
    """Whether to give all the members and finish, because another worker takes this one's place."""
    copy_from: int | None = None
    """Send copies for a checkpoint, from the member with this index on."""


@dataclass(frozen=True)
class Dealt:
    """An island's answer to a Deal."""

    members: int
    """Those that it has now."""
    is_building: bool
    given: Sequence[Parcel]
    copies: Sequence[bytes]
    copying_seconds: float
