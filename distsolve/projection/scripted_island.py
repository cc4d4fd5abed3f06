"""An island that only counts: its members are numbers, and its steps take virtual time."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distsolve.algorithms.protocol import DealingAlgorithm
from distsolve.algorithms.registry import name_of
from distsolve.projection.costs import Costs
from distsolve.search.jobs import Counted, Job, Request, Timed
from distsolve.search.workers.dealing import members_to_drop, members_to_give


class Stretch(NamedTuple):
    """The steps of one job: their seconds, and the progress at their end."""

    seconds: float
    progress: float


class ScriptedIsland:
    """The scripted counterpart of a running algorithm."""

    def __init__(self, request: Request, costs: Costs, speed: float, member_numbers: Iterator[int]) -> None:
        inputs, job = request.inputs, request.job
        assert inputs is not None and inputs.shared.problem is not None and job.start is not None
        self.cities = inputs.shared.problem.size
        self.costs = costs.of_algorithm(name_of(inputs.recipe.algorithm))
        self.progress = job.start.progress
        self.members: list[int] = []
        self.is_building = issubclass(inputs.recipe.algorithm, DealingAlgorithm)
        self._all_costs = costs
        self._speed = speed
        self._member_numbers = member_numbers
        # A late island has had less time to build.
        seconds = speed * (job.start.seconds or 0.0) / (1 - self.progress)
        self._most_members = job.start.members or inputs.recipe.stated_members
        self._full_size = (
            self._most_members or seconds / self.cities / costs.member_seconds or inputs.recipe.traits.usual_members
        )
        self._to_build = 0.0
        lives = (
            costs.fixed_work.get(inputs.round)
            or [[[costs.fixed_steps * self.costs.step]], *costs.fixed_work.values()][-1]
        )
        life = lives[(job.shard * job.start.islands + job.island) % len(lives)]
        self._work_done = np.linspace(0, 1, len(life) + 1), np.cumsum([0.0, *life]) * self.cities / speed

    @property
    def step_seconds(self) -> float:
        return self.costs.step * self.cities / self._speed

    def stretch(self, job: Job, seconds_gone: float, overshoot: float) -> Stretch:
        """What a job's steps come to. Unless steps are what is counted, the last ends late by this share of one."""
        work = job.work
        if isinstance(work, Counted) and work.work is not None:
            whole_seconds = work.work * self._all_costs.seconds_per_unit / self._speed
            left = (work.until - self.progress) * whole_seconds
            by_steps = (work.most_steps or math.inf) * self.step_seconds
            seconds = min(by_steps, left + overshoot * self.step_seconds) if left > 0 else 0.0
            return Stretch(seconds, self.progress + seconds / whole_seconds)
        if isinstance(work, Counted):
            by_steps = self.progress + (work.most_steps or math.inf) / self._all_costs.fixed_steps
            until = min(work.until, by_steps)
            before, after = np.interp([self.progress, until], *self._work_done)
            return Stretch(float(after - before), until)
        if not isinstance(work, Timed):
            return Stretch(0.0, self.progress)
        if (left := work.seconds - seconds_gone) <= 0:
            return Stretch(0.0, work.until)
        if (by_steps := (work.most_steps or math.inf) * self.step_seconds) < left:
            return Stretch(by_steps, work.since + (work.until - work.since) * (seconds_gone + by_steps) / work.seconds)
        return Stretch(left + overshoot * self.step_seconds, work.until)

    def take(self, members: Sequence[int], job: Job) -> None:
        self.members += members
        if job.thins or job.keeps:
            del self.members[len(self.members) - members_to_drop(job, len(self.members)) :]
            self.is_building = False

    def advance_to(self, progress: float) -> None:
        """Members are built evenly through the first part of the round. A stated number is built at once."""
        share = self._all_costs.building_share
        if self.is_building and progress > self.progress:
            self._to_build += self._full_size * max(0.0, min(progress, share) - self.progress) / share
            count = max(0, self._most_members - len(self.members)) if self._most_members else round(self._to_build)
            self.members += [next(self._member_numbers) for _ in range(count * (self.progress < share))]
            self._to_build -= count
            self.is_building = progress < share and not self._most_members
        self.progress = max(self.progress, progress)

    def give(self, job: Job) -> list[list[int]]:
        """The members of each parcel."""
        count = members_to_give(job, len(self.members), self.cities, is_building=self.is_building)
        given, self.members = self.members[:count], self.members[count:]
        return [given[first :: job.gives] for first in range(min(count, job.gives))]
