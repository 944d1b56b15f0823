from tests.support.journal_fuzzing import Journals


def test_a_damaged_journal_gives_a_result_or_a_refusal():
    assert set(map(Journals().accepts, range(120))) == {True, False}
