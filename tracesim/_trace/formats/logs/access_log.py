"""Web servers' logs in the Common and Combined formats. What else stands on a line gives further columns."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._base.messages import Message
from ...arrays import Mask, arrow, matches, texts
from ...options import ReadOptions
from ...patterns import extracted, groups_of
from ...roles import ALL_DURATIONS
from ...text import TextFile
from ..catalogue import UPGRADED
from ..format import Format, Preset
from . import extra_fields
from .extra_fields import Extra
from .lines import Lines
from .upstreams import answering, summed

_QUOTED = r'[^"\\]*(?:\\.[^"\\]*)*'
# nginx lists a value for each server that it tried. Each is a number, an address or a dash, and so is no label.
_ITEMS = r'[^\s"=]+(?:(?:,| :) (?:[\d\[-]|unix:|[\w.-]+:\d)[^\s"=]*)+|[^\s"]+'
_WORD = rf'(?:[A-Za-z_]\w*=)?(?:"{_QUOTED}",?|\[[^\]]*\]|{_ITEMS})'
_LABELLED = rf'\s+[A-Za-z_]\w*=(?:"{_QUOTED}",?|\[[^\]]*\]|{_ITEMS})?'
_LINE = (
    r"(?P<host>\S+) \S+ (?P<user>[^\[]*) \[(?P<stamp>[^\]]+)\](?P<inner>(?: [^\s\"]+)*) "
    r'"(?:(?P<method>[A-Z]+) )?(?P<url>.*?)(?: HTTP/[\d.]+)?" (?P<status>\d{3}|-) (?P<bytes>\d+|-)'
    # An agent may hold a bare quote, so it ends where the rest of the line falls into whole words.
    rf'(?: "(?P<referer>{_QUOTED})" "(?P<agent>.*?)"(?P<rest>(?:\s+(?:{_WORD}|\w+=))*)|(?P<other>\s.*)?)\s*$'
)
_TAILS = ("inner", "rest", "other")
_PLAIN, _WITH_SITE = rf"^\s*(?:\S+:\d+ )?{_LINE}", rf"^\s*(?P<vhost>\S+) {_LINE}"
_SITE_FIRST = r"^\s*\S*[^\s,] (\d+\.\d+\.\d+\.\d+|[\da-f]*:[\da-f]*:[\da-f:.]*) \S+ \S+ \["
# A container's log also has the server's errors, and the lines of its start-up or its controller.
OTHER_MESSAGES = "|".join(
    (
        r"^(\d{4}/\d\d/\d\d \S+ \[\w+\] |nginx: \[|/docker-entrypoint|\d\d-[\w-]+\.sh: )",  # nginx
        r"^(\[\w{3} \w{3} .*\] \[|AH\d{5}: )",  # Apache
        r"^([IWEF]\d{4} \d\d:|-{20,}$|NGINX Ingress controller|  [\w ]{5,15}: |\[\S+\] \[[^\]]+\] (TCP|UDP) )",
        r'^(time="[^"]+" level=|(\S+ )?(DBG|INF|WRN|ERR)\b|\{"level":)',  # Traefik
        r"^\[\d{4}-\d\d-\d\d [^\]]+\] \[\d+\] \[[A-Z]+\] ",  # gunicorn
    )
)
_MOST_WORDS, _LOOKED_AT = 40, 2000


def recognise(text: TextFile, options: ReadOptions) -> Format | None:
    head = next(text.pieces())[: 1 << 20].decode(errors="ignore") if '" ' in text.sample() else ""
    found = re.split(r"\r\n?|\n", head)[:-1][:_LOOKED_AT]
    lines = texts(line for line in found if line.strip() and not line.startswith("#"))
    lines = lines.filter(arrow(~matches(lines, OTHER_MESSAGES)))
    pattern = _WITH_SITE if 2 * matches(lines, _SITE_FIRST).sum() > len(lines) else _PLAIN
    good, parts = extracted(lines, pattern, groups_of(pattern))
    is_most = good.any() and (options.format or 2 * good.sum() >= len(lines))
    return AccessLog(text, pattern, parts, options) if is_most else None


def _tails(parts: dict[str, pa.Array]) -> pa.Array:
    return pc.binary_join_element_wise(*(parts[name] for name in _TAILS), texts([""])[0])


class AccessLog(Lines):
    format = "access log"

    def __init__(self, text: TextFile, pattern: str, sample: dict[str, pa.Array], options: ReadOptions) -> None:
        super().__init__(text, pattern, "a line of a Common or Combined access log", others=OTHER_MESSAGES)
        is_combined = bool((matches(sample["referer"], ".") | matches(sample["agent"], ".")).any())
        unused = {*_TAILS, "vhost", *(() if is_combined else ("referer", "agent"))}
        self.columns = [name for name in self.columns if name not in unused]
        words = [re.findall(rf"{_WORD}|\w+=", tail[:5000])[:_MOST_WORDS] for tail in _tails(sample).to_pylist()]
        extras = extra_fields.extras_of(words)
        self._extras = dict(enumerate(extras, len(self.columns)))
        self._unlabelled = sum(not each.label for each in extras)
        self.columns += [each.name for each in extras] + ["vhost"] * ("vhost" in sample)

        choice = extra_fields.choose(extras, sample["bytes"].to_pylist())
        self._latency, self._backend = choice.latency, choice.backend
        roles = {"time": "stamp", "client": "host", "key": "url", "size": "bytes"}
        for at, each in self._extras.items():
            self.aliases |= {each.name: at} | ({each.label: at} if each.label else {})
            self.columns[at] = "request_time" if each is choice.latency else each.name
        roles |= {"measured_response": "request_time"} if choice.latency else {}
        roles |= {"time": choice.clock.name} if choice.clock else {}
        roles |= {"backend": choice.backend.name} if choice.backend else {}
        units = {"request_time": choice.unit} if choice.unit else {}
        self.preset = Preset(roles, units, stamps_end=choice.stamps_end, no_response={"status == 101": UPGRADED})
        is_told = options.roles().keys() & {"measured_response", "service"}
        is_told |= options.units.keys() & {"measured_response", ALL_DURATIONS}
        self.notes += [choice.note] if choice.note else []
        self.warnings += [choice.warning] if choice.warning and not is_told else []
        if choice.candidates and not options.roles().keys() & {"measured_response", "service"}:
            self.warnings.append(extra_fields.undecided(self.name, extras, choice.candidates, is_combined))
        if re.search(r" \d+ \d+\.\d{3} \[[^\]]*\] \[[^\]]*\] ", text.sample()):
            self.format = "ingress-nginx log"

    def _cells(self, lines: pa.Array, wanted: Sequence[int]) -> tuple[Mask, dict[int, pa.Array]]:
        plain = {at: self.columns[at] for at in wanted if at not in self._extras}
        needs_tails = len(plain) < len(wanted) or not self._extras
        good, parts = extracted(lines, self._pattern, [*plain.values(), *(_TAILS if needs_tails else ())])
        columns = {at: parts[name] for at, name in plain.items()}
        if not needs_tails:
            return good, columns
        tails = _tails(parts)
        if not self._extras and matches(tails, r"\d").any():
            cause = "later lines have more fields than the first ones"
            self.warn_once(Message("late_fields", f"{self.name}: {cause}. Read them apart to use those."))
        unlabelled = pc.replace_substring_regex(tails, _LABELLED, "") if matches(tails, "=").any() else tails
        for at in (at for at in wanted if at not in plain):
            extra = self._extras[at]
            cells = _value(tails if extra.label else unlabelled, extra)
            if extra is self._latency and not extra.label:
                cells = self._where_in_place(cells, unlabelled, extra)
            columns[at] = answering(cells) if extra is self._backend else summed(cells)
        return good, columns

    def _where_in_place(self, cells: pa.Array, tails: pa.Array, latency: Extra) -> pa.Array:
        """In a line with other fields than the rest, the latency's place may hold something else."""
        odd = np.flatnonzero(~extracted(tails, rf"^(?:\s+{_WORD}){{{self._unlabelled}}}\s*$", ())[0])
        if not len(odd):
            return cells
        usual = sum(each.shape == latency.shape for each in self._extras.values() if not each.label)
        found = []
        for tail in tails.take(arrow(odd)).to_pylist():
            words = re.findall(_WORD, tail[:5000])
            alike = [at for at, word in enumerate(words) if extra_fields.shape_of(word) == latency.shape]
            is_plain = len(alike) == usual and (latency.place in alike or (usual == 1 and latency.shape != "whole"))
            found.append(words[alike[0] if usual == 1 else latency.place].strip('"') if is_plain else "")
        if not all(found):
            cause = "some lines have other fields than the rest, and no latency, since it is not plain which that is"
            self.warn_once(Message("ragged_lines", f"{self.name}: {cause}. --pattern can read any layout."))
        return pc.replace_with_mask(cells, arrow(np.isin(np.arange(len(cells)), odd)), texts(found))


def _value(tails: pa.Array, extra: Extra) -> pa.Array:
    if extra.label:
        pattern = rf'^(?:\s+(?:{_WORD}|\w+=))*?\s+{extra.label}=(?P<word>"{_QUOTED}"|\[[^\]]*\]|{_ITEMS})'
    else:
        pattern = rf"^(?:\s+{_WORD}){{{extra.place}}}\s+(?P<word>{_WORD})"
    good, parts = extracted(tails, pattern, ["word"])
    words = (
        parts["word"]
        if good.all()
        else pc.replace_with_mask(pa.nulls(len(good), tails.type), arrow(good), parts["word"])
    )
    return pc.replace_substring_regex(words, r'^"|",?$|,$', "") if matches(words, '[",]').any() else words
