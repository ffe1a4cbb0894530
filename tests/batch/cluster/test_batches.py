import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from lsrisk.batch.cluster.batches import MOST_CALLS, Batches

CALLS = 20


def answered(reply):
    """The batches that were sent to one thread that is busy until all have called, and each
    call's future. Call n has the priority n."""
    sent, free = [], threading.Event()

    def send(calls, priority):
        sent.append(([call[0] for call in calls], priority))
        assert free.wait(60)
        return reply(calls)

    batches, futures = Batches(send), []
    with ThreadPoolExecutor(CALLS) as threads:
        for n in range(CALLS):
            futures.append(threads.submit(batches.answer, bytes([n]), n))
            while len(sent) + len(batches._waiting) <= n:
                time.sleep(0.001)
        free.set()
    return sent, futures


def test_calls_go_at_once_while_there_is_room_and_then_the_most_urgent_go_together():
    sent, futures = answered(lambda calls: [2 * call for call in calls])
    batches = [calls for calls, _ in sorted(sent)]
    assert batches[:-1] == [[0], [1], [2], [3], [6, 5, 4], [11, 10, 9, 8, 7]]
    assert batches[-1] == list(range(CALLS - 1, CALLS - 1 - MOST_CALLS, -1))
    assert all(priority == max(calls) for calls, priority in sent)
    assert [future.result() for future in futures] == [bytes([n, n]) for n in range(CALLS)]


def test_an_error_reaches_the_calls_of_its_batch_and_no_others():
    def reply(calls):
        if bytes([5]) in calls:
            raise OSError("lost")
        return calls

    for n, future in enumerate(answered(reply)[1]):
        if n in (4, 5, 6):
            with pytest.raises(OSError, match="lost"):
                future.result()
        else:
            assert future.result() == bytes([n])
