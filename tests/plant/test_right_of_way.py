import threading

from plant import right_of_way


def test_bulk_work_waits_for_the_poll_to_end():
    worker = threading.Thread(target=right_of_way.give_way)
    with right_of_way.taken(at_most_s=600):
        worker.start()
        worker.join(0.1)
        assert worker.is_alive()
    worker.join(60)
    assert not worker.is_alive()


def test_a_poll_that_drags_on_does_not_starve_it():
    worker = threading.Thread(target=right_of_way.give_way)
    with right_of_way.taken(at_most_s=0.05):
        worker.start()
        worker.join(60)
        assert not worker.is_alive()
