"""The axes that closures run over, the tables that they read, and the values of both.

The names at the top are a closure's vocabulary. `Scheme` fills them in for one set of transitions
on one wiring. It knows no rate, so the user's text never reaches a closure or generated code.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from math import factorial, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Ints
from bsdsym.network.ensemble import PLAIN, Wiring
from bsdsym.network.links import Links
from bsdsym.problem.cells import Slot, neighbours_in, slots_of
from bsdsym.process import Dynamics
from bsdsym.theory.indexed import Entry, Family, Index, Lookup, Site, Subscript, own_part


def _table(name: str, *axes: str) -> Family:
    return Family(name, Site.NETWORK, axes, given=True)


AXES = (
    "state",
    "transition",
    "channel",
    "slot",
    "member",
    "move",
    "part",
    "link",
    "pair",
    "identity",
    "view",
    "edge",
    "side",
    "tie",
)

a, b = Index("a", "state"), Index("b", "state")
j = Index("j", "transition")
channel = Index("channel", "channel")
slot = Index("slot", "slot")
move = Index("move", "move")
"""One other member of a group makes a transition, which takes the group to another slot."""
part = Index("part", "part")
link = Index("link", "link")
edge = Index("edge", "edge")
side = Index("side", "side")
tie = Index("tie", "tie")
pair = Index("pair", "pair")
view = Index("view", "view")
"""One of two members who see the same groups, in an `identity` between their totals."""
identity = Index("identity", "identity")

# Transitions. Of a transition and its `reverse`, the first `leads` and is `paired`.
source, target = (Lookup(name, "state", ("transition",)) for name in ("source", "target"))
reverse = Lookup("reverse", "transition", ("transition",))
leads, paired = _table("leads", "transition"), _table("paired", "transition")

# Slots. Members with one channel and state count as one `member`, with a `multiplicity`.
channel_of = Lookup("channel_of", "channel", ("slot",))
first_slot = Lookup("first_slot", "slot", ("channel",))
edge_to = Lookup("edge_to", "slot", ("state",))
member_channel = Lookup("member_channel", "channel", ("slot", "member"))
member_state = Lookup("member_state", "state", ("slot", "member"))
multiplicity = _table("multiplicity", "slot", "member")
orderings = _table("orderings", "slot")
neighbours = _table("neighbours", "slot", "state")
is_first = _table("is_first", "slot")

# Moves. Any of `movers` members can make one. Such a member sees the slot `seen[a, move]` when
# our node is in state a. A move without an `opposite` is its own.
from_slot, to_slot = (Lookup(name, "slot", ("move",)) for name in ("from_slot", "to_slot"))
flip = Lookup("flip", "transition", ("move",))
opposite = Lookup("opposite", "move", ("move",))
seen = Lookup("seen", "slot", ("state", "move"))
movers = _table("movers", "move")

# Where all groups are pairs: the slot of a neighbour in a state, and the move of its transition.
edge_slot = Lookup("edge_slot", "slot", ("channel", "state"))
edge_move = Lookup("edge_move", "move", ("channel", "transition"))

# Edges, links and ties, as in `network/links.py`. A network of one part has one link. Of two
# states, `oriented` is the first at side 0 and the second at side 1.
tail, head = (Lookup(name, "part", ("link",)) for name in ("tail", "head"))
side_of, edge_of = Lookup("side_of", "side", ("link",)), Lookup("edge_of", "edge", ("link",))
end = Lookup("end", "part", ("side", "edge"))
across = Lookup("across", "side", ("side",))
oriented = Lookup("oriented", "state", ("side", "state", "state"))
leader = Lookup("leader", "part", ("part",))
link_at = Lookup("link_at", "link", ("side", "edge"))
tie_link = Lookup("tie_link", "link", ("tie",))
tie_channel = Lookup("tie_channel", "channel", ("tie",))
mixing, tie_share = _table("mixing", "link"), _table("tie_share", "tie")
edge_share, is_loop = _table("edge_share", "edge"), _table("is_loop", "edge")

# The share of all edge ends that each part has in each channel, and the range of its rates.
least_rate, most_rate = (_table(name, "part", "transition") for name in ("least_rate", "most_rate"))
stub_share = _table("stub_share", "part", "channel")

# Kinds of edge, and the identities that come from counting a group through either of two members.
pair_of = Lookup("pair_of", "pair", ("state", "state"))
viewer_state = Lookup("viewer_state", "state", ("identity", "view"))
viewer_slot = Lookup("viewer_slot", "slot", ("identity", "view"))
viewer_weight = _table("viewer_weight", "identity", "view")

# What a class and a cell have. `linked` is 1 and `per_edge` 1/degree, but both are 0 at degree 0.
degree, linked, per_edge = (
    Family(name, Site.CLASS, ("channel",), given=True) for name in ("degree", "linked", "per_edge")
)
class_share, per_share, type_share = (
    Family(name, Site.CLASS, given=True) for name in ("class_share", "per_share", "type_share")
)
"""The share of all nodes that a class has, one over that, and the share that its type has."""
count = Family("count", Site.CELL, ("slot",), given=True)
rate = Family("rate", Site.CELL, ("transition",), given=True)
coefficient = Family("coefficient", Site.CLASS, ("transition", "shape"), given=True)
reachable = Family("reachable", Site.CELL, ("move",), given=True)
"""1 in the cells that a move can lead to, and else 0."""


class Move(NamedTuple):
    """A member of some channel makes a transition, and its group goes from one slot to another."""

    transition: int
    before: int
    after: int
    channel: int


@dataclass(frozen=True)
class Scheme:
    """The states and transitions of a process, on the channels and links of a network."""

    n_states: int
    transitions: tuple[tuple[int, int], ...]
    wiring: Wiring = PLAIN
    links: Links | None = None

    @property
    def miniature(self) -> "Scheme":
        """The scheme with one part and one edge, which tells all that no size changes."""
        return _shared(self.n_states, self.transitions, self.wiring, self.links and _ONE_EDGE)

    @property
    def pairs(self) -> tuple[tuple[int, ...], ...]:
        """The kinds of edge, as unordered pairs of states."""
        return tuple(combinations_with_replacement(range(self.n_states), 2))

    @property
    def slots(self) -> tuple[Slot, ...]:
        """The slots."""
        return slots_of(self.wiring, self.n_states)

    @property
    def two_state(self) -> bool:
        """Whether it has the rates F and R, and no further state, not even a frozen one."""
        return (self.n_states, self.transitions) == (2, TWO_STATES.transitions)

    @property
    def chains(self) -> bool:
        """Whether the cells of a class lie in a row, with the moves up and then down it."""
        return self.wiring.one_channel and self.two_state

    @property
    def distinct_members(self) -> int:
        """The most states that the other members of one group can be in."""
        return min(int(self.wiring.contacts.max()), self.n_states)

    @cached_property
    def moves(self) -> tuple[Move, ...]:
        """The moves. On a plain network, move j is a neighbour's transition j."""
        return tuple(
            Move(number, before, self._swapped(own, (role, old), (role, new)), role)
            for number, (old, new) in enumerate(self.transitions)
            for before, own in enumerate(self.slots)
            for role, state in dict.fromkeys(own.members)
            if state == old
        )

    def _swapped(self, own: Slot, old: Any, new: Any, channel: int | None = None) -> int:
        """The slot with one member replaced, as seen from a channel."""
        members = [*own.members, new]
        members.remove(old)
        channel = own.channel if channel is None else channel
        return self._slot_numbers[Slot(channel, tuple(sorted(members)))]

    @cached_property
    def _slot_numbers(self) -> dict[Slot, int]:
        return {own: number for number, own in enumerate(self.slots)}

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The length of each axis."""
        tables, links = self.tables, self.links
        return {
            "state": self.n_states,
            "transition": len(self.transitions),
            "channel": len(self.wiring.others),
            "slot": len(self.slots),
            "member": tables["multiplicity"].shape[1],
            "move": len(self.moves),
            "part": links.n_parts if links else 1,
            "link": len(tables["tail"]),
            "pair": len(self.pairs),
            "identity": len(tables["viewer_slot"]),
            "view": 2,
            "edge": links.n_edges if links else 1,
            "side": 2,
            "tie": len(tables["tie_link"]) if links else 1,
        }

    @cached_property
    def lengths(self) -> Ints:
        """The same, in the order of `AXES`."""
        return np.array([self.sizes[axis] for axis in AXES], np.int64)

    def size(self, family: Family) -> int:
        """The number of entries that a family has at one site."""
        return prod(self.sizes[axis] for axis in family.axes)

    def number(self, subscript: Subscript, binding: Mapping[Index, Any]) -> Any:
        """The value of a subscript, given those of the indices. `own_part` counts as the first."""
        if isinstance(subscript, Lookup):
            at = tuple(self.number(inner, binding) for inner in subscript.subscripts)
            return 0 if subscript == own_part else self.tables[subscript.name][at]
        return binding[subscript] if isinstance(subscript, Index) else subscript

    def grid(self, indices: tuple[Index, ...]) -> dict[Index, Ints]:
        """Every combination of the values of some indices, with the last running fastest."""
        values = np.indices([self.sizes[index.axis] for index in indices])
        return {index: row.ravel() for index, row in zip(indices, values, strict=True)}

    def positions(self, entry: Entry, indices: tuple[Index, ...]) -> Ints:
        """Where an entry lies within its family: a row for each point of the `grid`.

        An entry of a site's own part has a column for each part, and any other has one column.
        """
        grid = self.grid(indices)
        at = np.zeros(prod(self.sizes[index.axis] for index in indices), np.int64)
        for axis, subscript in zip(entry.family.axes, entry.subscripts, strict=True):
            at = at * self.sizes[axis] + self.number(subscript, grid)
        n_parts = self.sizes["part"] if own_part in entry.subscripts else 1
        return at[:, None] + np.arange(n_parts) * (self.size(entry.family) // n_parts)

    @cached_property
    def tables(self) -> dict[str, NDArray[Any]]:
        """The values of the tables that do not depend on the degrees, by name."""
        if self.links:
            local = _shared(self.n_states, self.transitions, self.wiring, None).tables
            return local | _arrays(self._pair_tables()) | _link_tables(self.links)
        found = self._transition_tables() | self._slot_tables() | self._move_tables()
        return _arrays(found | self._identity_tables() | {tail: [0], head: [0], mixing: [1]})

    @cached_property
    def _reverses(self) -> list[int]:
        order = {pair: number for number, pair in enumerate(self.transitions)}
        return [order.get((new, old), number) for (old, new), number in order.items()]

    def _transition_tables(self) -> dict[Any, Any]:
        lead = np.array(self._reverses) - np.arange(len(self.transitions))
        states = range(self.n_states)
        return {
            source: [old for old, _ in self.transitions],
            target: [new for _, new in self.transitions],
            reverse: self._reverses,
            leads: lead >= 0,
            paired: lead > 0,
            pair_of: [[self.pairs.index(tuple(sorted((x, y)))) for y in states] for x in states],
        }

    def _slot_tables(self) -> dict[Any, Any]:
        channels, distinct = [own.channel for own in self.slots], self.distinct_members
        members = np.zeros((len(self.slots), distinct, 3), np.int64)
        for rows, own in zip(members, self.slots, strict=True):
            for row, (member, times) in zip(rows, Counter(own.members).items(), strict=False):
                row[:] = *member, times

        def arrangements(items: Any) -> int:
            return prod(map(factorial, Counter(items).values()))

        return {
            channel_of: channels,
            edge_to: range(self.n_states),
            first_slot: [channels.index(own) for own in range(len(self.wiring.others))],
            is_first: [channels.index(own) == number for number, own in enumerate(channels)],
            member_channel: members[..., 0],
            member_state: members[..., 1],
            multiplicity: members[..., 2],
            orderings: [
                arrangements(self.wiring.others[own.channel]) // arrangements(own.members)
                for own in self.slots
            ],
            neighbours: neighbours_in(self.wiring, self.n_states),
        }

    def _move_tables(self) -> dict[Any, Any]:
        order = {one: number for number, one in enumerate(self.moves)}
        acting = [
            (self.slots[one.before], (one.channel, self.transitions[one.transition][0]))
            for one in self.moves
        ]
        return {
            flip: [one.transition for one in self.moves],
            from_slot: [one.before for one in self.moves],
            to_slot: [one.after for one in self.moves],
            opposite: [
                order.get(Move(self._reverses[made], after, before, role), number)
                for (made, before, after, role), number in order.items()
            ],
            movers: [own.members.count(member) for own, member in acting],
            seen: [
                [self._swapped(own, member, (own.channel, x), member[0]) for own, member in acting]
                for x in range(self.n_states)
            ],
        }

    def _pair_tables(self) -> dict[Any, Any]:
        states, transitions = range(self.n_states), range(len(self.transitions))
        channels = range(len(self.wiring.others))
        moves = {(self.slots[x.before].channel, x.transition): n for n, x in enumerate(self.moves)}
        return {
            edge_slot: np.arange(len(self.slots)).reshape(len(channels), -1),
            edge_move: [[moves[own, made] for made in transitions] for own in channels],
            oriented: [[[(x, y)[at] for y in states] for x in states] for at in (0, 1)],
        }

    def _identity_tables(self) -> dict[Any, Any]:
        viewers = defaultdict(list)
        for state in range(self.n_states):
            for number, own in enumerate(self.slots):
                group = tuple(sorted([*own.members, (own.channel, state)]))
                viewers[group].append((state, number, 1 / group.count((own.channel, state))))
        both = [(first, other) for first, *others in viewers.values() for other in others]
        states, slots, shares = np.reshape(both, (-1, 2, 3)).transpose(2, 0, 1)
        return {viewer_state: states, viewer_slot: slots, viewer_weight: shares * [1, -1]}


def _arrays(tables: Mapping[Any, Any]) -> dict[str, NDArray[Any]]:
    return {
        table.name: np.ascontiguousarray(values, np.intc if isinstance(table, Lookup) else float)
        for table, values in tables.items()
    }


@lru_cache(maxsize=2)
def _link_tables(links: Links) -> dict[str, NDArray[Any]]:
    own, channels, _ = links.tied
    named = tail, head, side_of, edge_of, leader, mixing
    return _arrays(
        {table: getattr(links, table.name) for table in named}
        | {end: links.ends, across: [1, 0], edge_share: links.share}
        | {is_loop: links.ends[0] == links.ends[1], tie_link: own, tie_channel: channels}
        | {link_at: links.link_at}
        | {tie_share: 1 / np.bincount(own)[own]}
    )


_ONE_EDGE = Links(1, np.zeros((2, 1), np.int64), np.ones(1))

TWO_STATES = Scheme(2, ((0, 1), (1, 0)))
"""The scheme of F and R on a plain network."""


@lru_cache(maxsize=128)
def _shared(*fields: Any) -> Scheme:
    return TWO_STATES if Scheme(*fields) == TWO_STATES else Scheme(*fields)


def scheme_of(process: Dynamics, wiring: Wiring = PLAIN) -> Scheme:
    """The scheme of a process. Equal ones are one object, so their tables are made once."""
    return _shared(len(process.states), process.transitions, wiring, None)
