"""Tables that their header gives away: Slurm's sacct, JMeter and k6."""

from collections.abc import Sequence

from ..roles import parse_header
from ..source import Preset

SACCT = "Slurm sacct"


def recognise(columns: Sequence[str]) -> tuple[str | None, Preset | None]:
    have = {parse_header(name).stem for name in columns}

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
    if (job := first("JobID", "JobIDRaw")) and "submit" in have and first("Elapsed", "ElapsedRaw", "Start"):
        roles = found(
            time="Submit",
            service=first("ElapsedRaw", "Elapsed", "End - Start"),
            measured_wait=first("Start - Submit"),
            measured_response=first("End - Submit"),
            width=first("AllocCPUS", "NCPUS", "ReqCPUS"),
            estimate=first("Timelimit"),
            client=first("User"),
            job_class=first("Partition"),
        )
        keep = {f'not contains({job}, ".")': "job steps"}
        if "start" in have:
            keep['Start not in ("", "None")'] = "jobs that never started"
        units = dict.fromkeys(roles.keys() & {"service", "estimate"}, "s")  # so that 03:04 is minutes and seconds
        return SACCT, Preset(roles, units, keep, missing=r"^\s*(Unknown|UNLIMITED|Partition_Limit|INVALID)\s*$")
    return None, None
