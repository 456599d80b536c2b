from collections import Counter
from itertools import product

from rept._model.tally import Tally
from rept.operators.tally_gauges import from_gauges, is_final, to_gauges

EARLIER = Tally(100, Counter({"self-loop": 2}), Counter({"late": 1}))
LAST = Tally(150, Counter({"self-loop": 3}), Counter({"late": 1, "malformed JSON": 4}))


def test_a_half_updated_set_of_gauges_is_final_only_with_the_whole_tally():
    old, new = to_gauges(EARLIER, ended=False), to_gauges(LAST, ended=True)
    accepted = []
    for updated in product([False, True], repeat=len(new)):
        mixed = old | {name: new[name] for name, fresh in zip(new, updated, strict=True) if fresh}
        if is_final(mixed):
            accepted.append(from_gauges(mixed))
    assert accepted
    assert all(tally == LAST for tally in accepted)


def test_an_empty_topic_ends():
    assert not is_final({})
    assert not is_final(to_gauges(Tally(), ended=False))
    assert is_final(to_gauges(Tally(), ended=True))


def test_a_gauge_left_from_before_a_restart_does_not_hold_up_the_end():
    assert is_final({"rejected_bad_time": 9} | to_gauges(LAST, ended=True))
