"""How many workers a run has had."""


class Headcount:
    """The most, the latest and the mean number of a run's workers."""

    def __init__(self) -> None:
        self.most = 0
        self.latest = 0
        self._noted_at: float | None = None
        self._seconds = 0.0
        self._worker_seconds = 0.0

    @property
    def mean(self) -> float:
        return round(self._worker_seconds / self._seconds, 2) if self._seconds else float(self.latest)

    def note(self, workers: int, now: float) -> None:
        if self._noted_at is not None:
            self._seconds += now - self._noted_at
            self._worker_seconds += self.latest * (now - self._noted_at)
        self._noted_at = now
        self.latest = workers
        self.most = max(self.most, workers)
