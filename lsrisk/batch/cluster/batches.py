"""Lets the calls of many threads share tasks. With a task for each call, Dask's own work would
be a tenth of a small book's date."""

import heapq
import itertools
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

MOST_CALLS = 8  # in a task; more would save little, and delay each date's publication
_TASKS_A_THREAD = 2  # one runs while the next is on its way


class _Waiting(NamedTuple):
    """In the order of sending."""

    lateness: int
    number: int
    call: bytes
    answer: Future[bytes]


class Batches:
    """A call goes at once while the cluster has room for it. Those that must wait go together.

    `send` takes calls and their priority, and blocks until it has their answers. `threads` is how
    many of the cluster's take tasks.
    """

    def __init__(self, send: Callable[[list[bytes], int], list[bytes]]) -> None:
        self.threads = 1
        self._send, self._sent, self._numbers = send, 0, itertools.count()
        self._waiting: list[_Waiting] = []
        self._turn = threading.Condition()

    def answer(self, call: bytes, priority: int) -> bytes:
        """Raises what `send` did for the call's batch. There is no thread for sending: whichever
        caller finds room sends the most urgent calls, which need not include its own."""
        answer: Future[bytes] = Future()
        with self._turn:
            heapq.heappush(self._waiting, _Waiting(-priority, next(self._numbers), call, answer))
        while batch := self._next_batch(answer):
            try:
                answers = self._send([each.call for each in batch], -batch[0].lateness)
                for each, own in zip(batch, answers, strict=True):
                    each.answer.set_result(own)
            except BaseException as error:
                for each in batch:
                    each.answer.set_exception(error)
            with self._turn:
                self._sent -= 1
                self._turn.notify_all()
        return answer.result()

    def _next_batch(self, answer: Future[bytes]) -> list[_Waiting]:
        """Empty once there is the `answer`. A run's last calls are spread over the cluster."""
        with self._turn:
            self._turn.wait_for(lambda: answer.done() or self._can_send())
            if answer.done():
                return []
            self._sent += 1
            size = min(math.ceil(len(self._waiting) / self._room()), MOST_CALLS)
            return [heapq.heappop(self._waiting) for _ in range(size)]

    def _can_send(self) -> bool:
        return bool(self._waiting) and self._sent < self._room()

    def _room(self) -> int:
        return _TASKS_A_THREAD * self.threads
