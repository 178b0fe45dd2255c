import pytest

from schemas.codec import BadEvent, Decoder, NewerEvent, encode
from schemas.events import Call, Tick
from tests.tiny import at, call, tick

decode = Decoder(Call, Tick).decode


@pytest.mark.parametrize("event", [call("08:10", priority=1, turnaround_minutes=31.5), tick("09:00")])
def test_an_event_reads_back(event):
    assert decode(encode(event)) == event


def test_a_bare_message_from_a_dispatch_system_is_upcast_to_a_call():
    message = b'{"id": 17, "time": "2024-01-01T03:10:00-05:00", "lat": 1.5, "lon": 2, "address": "1 Main St"}'
    assert decode(message) == Call(id="17", time=at("08:10"), lat=1.5, lon=2)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"1 Main St", "not a JSON object"),
        (b"", "not a JSON object"),
        (b'{"id": "\xff"}', "not a JSON object"),
        (b'{"x":' + b"[" * 100_000, "not a JSON object"),
        (b'{"id": "a"}', "`time`"),
        (b'{"id": "a", "time": "2024-01-01T08:00:00"}', "timezone"),
        (b'{"id": "a", "time": "1 Main St"}', "`time`"),
        (b'{"id": "a", "time": "2024-01-01T08:00:00Z", "lat": 91}', "`lat`"),
        (b'{"type": "1 Main St"}', "call or tick"),
    ],
    ids=range(9),
)
def test_a_bad_message_is_named_but_not_quoted(message, cause):
    with pytest.raises(BadEvent, match=cause) as error:
        decode(message)
    assert "Main" not in str(error.value)


def test_a_later_version_asks_for_an_upgrade():
    with pytest.raises(NewerEvent, match=r"version 2.*upgrade"):
        decode(b'{"version": 2, "id": "a", "time": "2024-01-01T08:00:00Z"}')
