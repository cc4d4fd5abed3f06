"""The tuned figures of the schedule and the pacer, in one place."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The figures that size rounds, shards and epochs. An effort is the seconds of one worker for each city."""

    opening_effort: float = 1.5e-5
    shortest_opening: float = 0.01
    opening_kicks_per_city: float = 0.3
    """With `rounds`, where further rounds follow."""
    least_effort: float = 3.5e-5
    """With less, kicks do better than a population."""
    useful_efforts: tuple[float, float] = (5e-4, 6.5e-5)
    """The least for a population that another will follow: of all the workers together, and of each."""
    longest_effort: float = 2e-3
    """Of each worker. Past it, several populations in turn, each of which takes in the pool of the last, do better."""
    slow_longest_effort: float = 1.6e-2
    """The same where members must agree on directions as well as edges: with skews, or on sparse one-way roads."""
    least_effort_on_one_way_roads: float = 2e-3
    """In place of `least_effort`. On a large graph of them, members cost far more to build and to cross."""
    whole_effort: float = 2e-4
    """Of all the workers together. With less, shards do better than one population."""
    island_effort: float = 3e-5
    """The least in which an island can build a few members and breed them."""
    pass_efforts: tuple[float, float] = (8e-5, 2e-3)
    """The least and the most for a round of an algorithm that is no built-in population."""
    shortest_round: float = 0.03
    growth: float = 9
    """An earlier round is this much shorter than the next."""
    most_stretch: float = 7
    """A population can use this many times as long as it takes to build."""
    round_while_starting: float = 2.0
    """While most actors are missing, rounds are this short, so that the next is planned for them all."""

    smallest_shard: int = 2000
    largest_shard: int = 150_000
    """Unless it is the whole instance."""
    shard_cities_per_effort: float = 6e8
    overlap: float = 0.15
    """What a shard takes from its finished neighbours, as a share of its own cities."""
    fewest_shifts: int = 4
    """For overlaps. With fewer, too many cuts lie between shards that are open together."""
    seam_cities: float = 0.14
    """As a share of all cities."""
    seam_time: float = 0.11
    """As a share of the time of their round and the one before."""

    cities_for_usual_members: int = 30_000
    """With `rounds`, a larger shard gets more members in proportion, up to `most_member_growth` times as many."""
    most_member_growth: float = 1.6
    members_per_island: int = 12
    cities_per_island: int = 1000
    """With `rounds`, a small shard has few islands, since their exchanges would cost more than their steps."""

    work_per_island_city: float = 1e-4
    """With a work limit, each island gets at least so many units for each city."""
    work_per_island_pair: float = 0.5
    """It also gets so many for each island that there is, since more islands have longer epochs."""

    epochs: int = 20
    mixing_effort: float = 8e-3
    most_epochs_per_island: int = 10
    most_mixing_epochs: int = 100
    """Small islands converge by themselves between exchanges. So a population's epochs are `mixing_effort` over an
    island's effort, within these bounds. Censuses and reports still come only `epochs` times."""
    epoch_seconds: tuple[float, float] = (0.1, 60.0)
    """The shortest and the longest. They bound the `epochs` of a round that is not counted in steps."""
    epoch_seconds_per_worker: float = 0.02
    """Past `few_workers`. So the driver takes about fifty reports a second, however large the cluster is."""
    few_workers: int = 12
    report_seconds: float = 2.0
    """A reporting island also reports within an epoch that is much longer than this."""
    reporting_islands: int = 4
    """The islands of each shard that report their best tour as they go."""
    finalists: int = 16
    """The most islands whose last tours are recombined. Those of one population end much alike."""
    pool_tours: int = 32
    pool_cities: int = 4_000_000
    """A population leaves so many of its best tours to the next, or as many as hold so many cities in all."""
    converging_seconds: float = 1.8
    """The longest that a few members converge for, when a run is interrupted."""
    converging_members: int = 40
    converging_effort: float = 7e-7
    """For each member."""
    seconds_to_join: float = 0.3
    """A worker joins a shard only if so much of its time is left."""
    seconds_to_move: float = 3.0
    """Likewise for an island's move from a thread to an actor, where it is set up again."""

    def epochs_in(self, seconds: float, workers: int, wanted: float = 0) -> int:
        """The epochs of islands that have so much time, where so many are at work: the usual number, or `wanted`."""
        shortest, longest = self.epoch_seconds
        shortest = max(shortest, self.epoch_seconds_per_worker * (workers - self.few_workers))
        return max(1, round(seconds / max(shortest, min(seconds / max(self.epochs, wanted), longest))))

    def mixing_epochs(self, effort: float, islands: int) -> float:
        """Those that so many islands of one population want, with this effort each."""
        return min(self.mixing_effort / effort, self.most_epochs_per_island * islands, self.most_mixing_epochs)


TUNING = Tuning()
