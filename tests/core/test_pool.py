import itertools
import random
import threading
import time

import pytest

from splitpy.core.pool import map_ordered, run_ordered


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_every_turn_is_taken_in_input_order(threads):
    numbers, turns = iter(range(1, 60)), {"first": [], "second": []}

    def work(number, turn):
        for name, seen in turns.items():
            time.sleep(random.Random(f"{name}{number}").random() / 1000)
            with turn(name):
                seen.append(number)

    run_ordered(lambda: lambda: next(numbers, None), lambda: work, threads)
    assert turns == {"first": list(range(1, 60)), "second": list(range(1, 60))}


def test_workers_hold_no_more_batches_than_there_are_workers():
    taken, ahead = [], []
    items = (taken.append(number) for number in range(200))
    map_ordered(lambda _: None, items, 3, lambda _: ahead.append(len(taken) - len(ahead)))
    assert len(ahead) == 200
    assert max(ahead) <= 3


def test_the_error_of_the_earliest_batch_is_raised_though_a_later_one_failed_first():
    later_failed, consumed = threading.Event(), []

    def fail(number):
        if number == 4:
            later_failed.wait(5)
            raise KeyError(number)
        if number == 5:
            later_failed.set()
            raise ValueError(number)
        return number

    with pytest.raises(KeyError):
        map_ordered(fail, itertools.count(), 3, consumed.append)
    assert consumed == [0, 1, 2, 3]
