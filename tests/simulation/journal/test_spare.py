from contextlib import suppress

from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.simulation.gateway import Gateway
from tests.support.gateways import ask, journalled, root


def run(*batches, has_point=True):
    """After each batch, the spare calls of both boxes."""
    handed = []
    with journalled(root, root) as gateway:
        gateway.budget.has_point = has_point
        for batch in batches:
            with suppress(EvaluationError):
                ask(gateway, *batch)
            handed.append([(box, x[0]) for box in (0, 1) for x, _ in gateway.take_spare(box)])
    return handed


def both(x):
    return [(0, x), (1, x)]


def test_there_are_none_without_a_journal():
    assert Gateway([], Budget()).take_spare(0) == []


def test_a_spare_call_comes_with_its_answer():
    run(both(4))
    with journalled(root, root) as gateway:
        ask(gateway, (0, 1))
        [(x, answer)] = gateway.take_spare(1)
    assert (*x, *answer.values, *answer.gradients) == (4, 2, 0.25)


def test_a_replay_gets_none_in_whatever_order_a_batch_was_recorded():
    assert run(both(1)[::-1], both(2), both(3)[::-1]) == [[], [], []]
    assert run(both(1), both(2), both(3), both(4)) == [[], [], [], []]


def test_nor_after_a_batch_that_was_cut_short():
    run(both(1), [(1, 2)])
    assert run(both(1), both(2), both(3)) == [[], [], []]


def test_nor_after_a_failure_that_was_not_recorded():
    for _ in range(2):
        assert run(both(-1), both(1), both(2), has_point=False) == [[], [], []]


def test_a_new_path_gets_the_successful_calls_once_and_so_does_its_replay():
    run(both(1), both(3), both(-1), both(2))
    expected = [[], [(0, 3), (0, 2), (1, 3), (1, 2)], [], []]
    for _ in range(2):
        assert run(both(1), both(5), both(3), both(6)) == expected
    assert run(both(1), both(3), both(-1), both(2)) == [[], [], [], []]
