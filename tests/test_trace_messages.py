"""The codes of a trace's notes and warnings, which other layers go by."""

from tracesim._trace.data import open_trace

LOG = {"time": [0, 2, 1, 3], "work": [5, 5, 5, 5], "response": [1, 1, 1, 1]}


def codes(messages):
    return [(message.code, message.about) for message in messages]


def test_findings_have_codes():
    trace = open_trace(LOG | {"size": ["a"] * 4}, service="work", units={"service": "ms"}, where="time < 3")
    assert {("role", "service"), ("rows_left_out", "")} <= set(codes(trace.notes))
    assert codes(trace.warnings) == [("column_not_used", "size"), ("rows_out_of_order", "")]
    assert trace.role_descriptions["service"] == "work, in ms"


def test_a_recovered_service_replaces_the_recorded_one():
    trace = open_trace(LOG, recover_service=1)
    assert trace.role_descriptions["service"].startswith("recovered from the responses")
    assert codes(trace.notes).count(("role", "service")) == 1


def test_gaps_between_arrivals_are_described():
    assert open_trace({"pause": [1, 2]}, gap="pause", units={"gap": "ms"}).role_descriptions == {"gap": "pause, in ms"}


def test_another_speedup_replaces_only_the_notes_of_the_window():
    trace = open_trace(LOG, where="time < 3", from_time="1s", speedup=2)
    assert codes(trace.sped_up(3).notes) == codes(trace.notes)
