"""What a reader has to tell of its source, once it has read it."""

from ..._base.errors import counted, quoted
from ..._base.messages import Message
from ..roles import flag
from .reader import Reader


def notes_of(reader: Reader) -> list[Message]:
    """The choices that were made."""
    notes, described = list(reader.source.notes), reader.role_descriptions()
    for role, each in reader.fields.items():
        description = described.get(role, each.description)
        if reader.source.origin and reader.source.format.startswith("pcap") and each.text == role:
            continue  # nothing was chosen
        if not each.label == description == each.role and (each.role != "value" or not reader.extras):
            notes.append(Message("role", f"{each.label} = {description}", about=each.role))
    notes += [
        Message("no_response", f"{reason} have no response time: {count:,}")
        for reason, count in (+reader.row_counts.no_response).items()
    ]
    notes += [
        Message("rows_left_out", f"left out {count:,} {reason}")
        for reason, count in reader.row_counts.left_out.items()
        if count
    ]
    if reader.series is None and not reader.fields.keys() & {"time", "gap"}:
        notes.append(Message("no_times", "there are no times, so only the order of the rows counts (see --time)"))
        if len(names := reader.source.columns) == 1 and not reader.source.typed and names[0] not in ("#1", "key"):
            notes.append(
                Message("first_line_is_header", f"the line {quoted(names[0])} is taken as the header (see --header 0)")
            )
    if reader.end_stamps:
        lag = "measured_response" if "measured_response" in reader.fields else "service"
        notes.append(
            Message(
                "stamps_mark_end", f"the times mark each job's end, so it arrived its {lag} earlier (see --time-is)"
            )
        )
    if reader.deadline_is_instant is not None:
        notes.append(
            Message(
                "deadline_meaning",
                f"a deadline is {'an instant' if reader.deadline_is_instant else 'the time allowed from arrival'}",
            )
        )
    return notes


def _of_constants(reader: Reader) -> list[Message]:
    """For these roles a whole number is valid arithmetic, but seldom what was meant."""
    warnings = []
    for role in ("time", "measured_response", "measured_wait", "count"):
        field = reader.fields.get(role)
        if field and field.direct is None and field.text.isdecimal() and int(field.text):
            if role == "count":
                cure = f"--set count={field.text} gives so many servers alike"
            else:
                cure = f"Name a column by its position like '#{field.text}'"
            text = f"{flag(role)} {field.text} gives every row that same value. {cure}."
            warnings.append(Message("constant_role", text, role))
    return warnings


def warnings_of(reader: Reader) -> list[Message]:
    """What was changed, or may be wrong."""
    name, row_counts = reader.source.name, reader.row_counts
    warnings = [
        *reader.source.text_warnings,
        *reader.source.warnings,
        *reader.dropped,
        *_of_constants(reader),
        *(reader.mapping.warnings if reader.series is None else ()),
    ]
    warnings += reader.fields["time"].warnings if "time" in reader.fields else []
    if row_counts.skipped:
        warnings.append(
            Message(
                "bad_rows_skipped",
                f"{name}: skipped {counted(row_counts.skipped, 'bad row')}; the first is {row_counts.first_skipped}.",
            )
        )
    if row_counts.out_of_order and not reader.source.is_unordered:
        warnings.append(
            Message(
                "rows_out_of_order",
                f"{name}: {counted(row_counts.out_of_order, 'row')} out of order; "
                "sorted by time, with ties kept in order.",
            )
        )
    for role, count in (+row_counts.negative).items():
        warnings.append(
            Message(
                "negative_values",
                f"{name}: {counted(count, 'negative value')} of {role} taken as missing.",
                about=role,
            )
        )
    if row_counts.missing["service"]:
        warnings.append(
            Message(
                "service_missing",
                f"{name}: the service is missing in {counted(row_counts.missing['service'], 'row')}.",
            )
        )
    return warnings
