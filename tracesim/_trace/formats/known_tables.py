"""Tables that their header gives away: Slurm's sacct, JMeter and k6."""

from collections.abc import Sequence

from ..roles import parse_header
from .format import Preset

SACCT = "Slurm sacct"


def recognise(columns: Sequence[str], separator: str) -> tuple[str | None, Preset | None]:
    have = {header.stem for header in map(parse_header, columns) if not header.unit}

    def first(*choices: str) -> str | None:
        """The first choice whose columns are all there."""
        return next((choice for choice in choices if set(choice.lower().split(" - ")) <= have), None)

    def found(**roles: str | None) -> dict[str, str]:
        return {role: text for role, text in roles.items() if text}

    if {"timestamp", "elapsed", "label", "responsecode"} <= have:
        # JMeter's `Latency` is the time to the first byte.
        roles = found(
            time="timeStamp",
            measured_response="elapsed",
            job_class="label",
            size=first("bytes"),
            client=first("threadName"),
        )
        return "JMeter CSV", Preset(roles, {"measured_response": "ms"})
    if {"metricname", "timestamp", "metricvalue"} <= have:
        return "k6 CSV", Preset(
            found(time="timestamp", measured_response="metric_value", key=first("url"), job_class=first("scenario")),
            {"measured_response": "ms"},
            keep={'metric_name == "http_req_duration"': "other metrics"},
            time_is_unclear="k6 stamps a request when it ends",
        )
    job = first("JobID", "JobIDRaw")
    # Many tables have a job's id and times, so it takes sacct's separator or more of its fields.
    own = len(have & {"partition", "alloccpus", "ncpus", "exitcode", "timelimit", "jobname", "nodelist", "state"})
    by_look = separator == "|" and len({"JobID", "JobIDRaw", "Submit", "Elapsed"} & set(columns)) >= 2
    if (by_look or (job and own >= 3)) and first("Submit", "Start") and first("Elapsed", "ElapsedRaw", "End - Start"):
        roles = found(
            time=first("Submit", "Start"),
            service=first("ElapsedRaw", "Elapsed", "End - Start"),
            measured_wait=first("Start - Submit"),
            measured_response=first("End - Submit"),
            width=first("AllocCPUS", "NCPUS", "ReqCPUS"),
            estimate=first("Timelimit"),
            client=first("User"),
            job_class=first("Partition"),
        )
        keep = {f'not contains({job}, ".")': "job steps"} if job else {}
        if "start" in have:
            keep['Start not in ("", "None")'] = "jobs that never started"
        units = dict.fromkeys(roles.keys() & {"service", "estimate"}, "s")  # so that 03:04 is minutes and seconds
        return SACCT, Preset(roles, units, keep, missing=r"^\s*(Unknown|UNLIMITED|Partition_Limit|INVALID)\s*$")
    return None, None
