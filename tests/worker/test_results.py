import json

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from worker.leases import Success
from worker.results import pack_result, unpack_result

FRAGMENTS = st.sampled_from([b"[", b"]", b'"', b"\x03", b"1," * 2100, b"[" + b"0.1," * 1100 + b"]"])


@given(st.lists(FRAGMENTS | st.binary(max_size=8), max_size=12).map(b"".join))
@example(b"")
def test_any_text_comes_back_byte_for_byte(text):
    assert unpack_result(pack_result(text)) == text


def test_an_array_is_stored_once_however_far_apart_its_repeats_are():
    first, between = np.random.default_rng(0).normal(size=(2, 250_000)).tolist()
    once = pack_result(json.dumps({"a": first, "b": between}).encode())
    twice = pack_result(json.dumps({"a": first, "b": between, "c": first, "d": between}).encode())
    assert len(twice) < 1.001 * len(once)


def test_equal_results_are_kept_once_and_until_the_last_of_their_jobs_goes(records):
    first, second = records.submit(), records.submit()
    while claim := records.leases.claim():
        records.leases.finish(claim, Success(b'{"p": 0.30000000000000004}', 0.3))
    assert len(records.redis.keys("panelinfer:result:*")) == 1

    records.store.remove("job", first.id)
    assert records.store.job(second.id).result == b'{"p": 0.30000000000000004}'
    records.store.remove("job", second.id)
    assert records.kinds_of_key() == set()
