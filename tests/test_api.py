"""What a user of Python meets: help, editors, type checkers, misspelt keywords, and the codes of messages."""

import ast
import doctest
import inspect
import pickle
import pydoc
import re
import shutil
import subprocess
import sys
from pathlib import Path

import make_stubs
import numpy as np
import pytest
import release_surface
from helpers import station

import tracesim as ts
from tracesim._base.messages import with_keywords

ROOT = Path(__file__).parents[1]
JOBS = {"time": [0, 1, 2], "service": [2, 2, 2], "job_class": ["a", "b", "a"], "measured_response": [2, 3, 4]}


def public(owner=ts, path="ts"):
    """Every public function, class, method and property, by its path."""
    found = {}
    for name in owner.__all__ if inspect.ismodule(owner) else release_surface._members(owner):
        member = getattr(owner, name)
        if inspect.ismodule(member):
            found |= public(member, f"{path}.{name}")
        elif isinstance(member, property) or getattr(member, "__module__", "").startswith("tracesim"):
            found[f"{path}.{name}"] = member
            found |= public(member, f"{path}.{name}") if inspect.isclass(member) else {}
    return found


def handed_out():
    """The classes of what users get from those."""
    sim, model = ts.Simulation(), station()
    objects = [sim.tally("t"), sim.monitor("m"), sim.resource(), sim.store(), sim.after(1, print)]
    objects += [sim.process(each for each in ()), ts.validate(model, JOBS)["response.mean"]]
    objects.append(ts.compare(model, JOBS, vary={"servers": [1, 2]})["servers=2"])
    return {path: each for one in objects for path, each in public(type(one), type(one).__name__).items()}


PUBLIC = public()


def test_everything_public_says_what_it_is_for_and_what_it_takes():
    faults = []
    for path, member in (PUBLIC | handed_out()).items():
        text = inspect.getdoc(member) or ""
        if len(text) < 15 or re.search(r"docs/|\.md\b|tools/", text):
            faults.append(path)
        if inspect.isfunction(member):
            names = [name for name in inspect.signature(member).parameters if name != "self"]
            faults += [f"{path}({name})" for name in names if not re.search(rf"\b{name}\b", text)]
    assert not faults


EXAMPLES = {path: member for path, member in PUBLIC.items() if ">>>" in (member.__doc__ or "")}


def test_the_main_ones_have_an_example():
    main = "read_trace Model Station Source run compare validate calibrate fit Script Simulation stats.mean"
    assert {f"ts.{name}" for name in main.split()} <= EXAMPLES.keys()


@pytest.mark.parametrize("path", EXAMPLES)
def test_an_example_prints_what_it_shows(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    test = doctest.DocTestParser().get_doctest(EXAMPLES[path].__doc__, {"ts": ts, "np": np}, path, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize(
    ("member", "shown"),
    [
        (ts.Station, ["overhead: str | float | timedelta = 0.0", "quantum: How long a job runs", "One of fifo, lifo"]),
        (ts.Link, ["rate: str | float | PathLike[str],", "red_weight: The weight"]),
        (ts.run, ["checkpoint: str | PathLike[str] | None = None", "warmup: Leave out the start"]),
        (ts.compare, ["require: str | Sequence[str] = ()", "replications: int = 1"]),
        (ts.read_trace, ["bad_rows: Literal['error', 'skip'] = 'error'", "service: The work that a job brings"]),
        (ts.Scenario, ["tolerance: The error that still counts"]),
    ],
)
def test_help_shows_types_defaults_and_meanings(member, shown):
    text = pydoc.render_doc(member, renderer=pydoc.plaintext)
    assert [each for each in shown if each not in text] == []


def test_the_stubs_are_up_to_date():
    def definitions(text):
        """A new policy only lengthens a list of choices, which may wait."""
        tree = ast.parse(re.sub(r"\n +One of .*", "", text))
        found = [ast.unparse(each) for each in tree.body if not isinstance(each, ast.Import | ast.ImportFrom)]
        return ["".join(each.split()) for each in found]

    for path, text in make_stubs.stubs().items():
        assert definitions(path.read_text()) == definitions(text), "Run tools/make_stubs.py."


@pytest.mark.skipif(not shutil.which("mypy", path=Path(sys.executable).parent), reason="mypy is not installed")
def test_mypy_finds_misspelt_keywords_and_nothing_else(tmp_path):
    (tmp_path / "script.py").write_text(
        """import tracesim as ts
model = ts.Model(web=ts.Station(servers=4, overhead="5ms", next="edge"), edge=ts.Cache(capacity="1MiB", ttl=30))
trace = ts.read_trace("log.csv", service="work", units={"service": "ms"}, speedup=2)
result = ts.run(model, trace, until="10min", confidence="99%", metrics=["response.p99.9"])
value: float | None = result["response.p99"].value
codes: list[str] = [warning.code for warning in result.warnings]
best: str | None = ts.compare(model, trace, vary={"servers": [4, 5]}, require="response.p99<1s").best
ts.run(model, trace, checkpiont="state")
ts.compare(model, trace, requir="response.p99<1s")
ts.Station(sevrers=4)
ts.read_trace("log.csv", servce="work")
ts.read_scenario("s.toml").validate(tolerence=0.1)
ts.emulate.drive(trace, "udp://127.0.0.1:9", timout=1)
"""
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "script.py"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert re.findall(r"script.py:(\d+): error: (\w+ \w+)", done.stdout) == [
        (str(line), "Unexpected keyword") for line in range(8, 14)
    ]


@pytest.mark.parametrize(
    ("call", "error", "offered"),
    [
        (lambda: ts.run(station(), JOBS, checkpiont="x"), ts.ModelError, "checkpoint"),
        (lambda: ts.run(station(), JOBS, job="x.csv"), ts.ModelError, "jobs"),
        (lambda: ts.compare(station(), JOBS, requir="x"), ts.ModelError, "require"),
        (lambda: ts.compare(station(), JOBS, varry={}), ts.ModelError, "vary"),
        (lambda: ts.validate(station(), JOBS, tolerence=0.1), ts.ModelError, "tolerance"),
        (lambda: ts.calibrate(station(), JOBS, free="servers", fit_in=0.3), ts.ModelError, "fit_on"),
        (lambda: ts.analyze(JOBS, "service", timzone="UTC"), ts.ModelError, "timezone"),
        (lambda: ts.read_trace(JOBS, servce="x"), ts.TraceError, "service"),
        (lambda: ts.Station(sevrers=2), ts.ModelError, "servers"),
        (lambda: ts.generate(JOBS, untill=1), TypeError, "until"),
        (lambda: ts.stats.mean([1], confidense=0.9), TypeError, "confidence"),
    ],
)
def test_a_misspelt_keyword_is_offered_the_nearest(call, error, offered):
    with pytest.raises(error, match=f'Did you mean "{offered}"'):
        call()


def test_what_takes_brackets_takes_in_and_iteration():
    run, comparison = ts.run(station(), JOBS), ts.compare(station(), JOBS, vary={"servers": [1, 2]})
    fit = ts.fit(ts.generate(ts.Source(arrivals="exponential(mean=1)"), until="300jobs"), families="poisson")
    drive = ts.emulate.drive({"time": [0]}, lambda row: None)
    results = [run, comparison, ts.validate(station(), JOBS), ts.analyze(JOBS, "service"), fit, drive]
    for result in results:
        assert list(result)
        assert all(name in result and result[name] is not None for name in result)
        assert "nothing" not in result
    assert list(comparison) == ["servers=1", "servers=2"]
    assert [("wait.mean", "a") in run, ("wait.mean", "c") in run] == [True, False]
    assert [("servers=2", "b") in comparison, ("servers=3", "b") in comparison] == [True, False]


def test_messages_have_codes(cli, write):
    path = write("time,service\n" + "".join(f"{job},2\n" for job in (1, 0, *range(2, 300))))
    result = ts.run(station(), path)
    assert [warning.code for warning in result.warnings] == ["rows_out_of_order", "overload"]
    assert pickle.loads(pickle.dumps(result.warnings))[1].code == "overload"
    found = cli("run", path, "--json").json
    assert [each["text"] for each in found["messages"]] == found["notes"] + found["warnings"]
    assert [each["code"] for each in found["messages"] if each["kind"] == "warning"] == [
        "rows_out_of_order",
        "overload",
    ]


def test_a_message_names_a_flag_or_a_keyword(cli, write):
    path = write("time,service\n0,1\n1,soon\n2,1\n")
    assert "pass --bad-rows skip." in cli("run", path).err
    assert "--batch-size is" in cli("run", path, "--batch-size", "0").err
    with pytest.raises(ts.TraceError, match='pass bad_rows="skip"'):
        ts.run(station(), path)
    with pytest.raises(ts.ModelError, match=r"^batch_size is"):
        ts.run(station(), JOBS, batch_size=0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Pass --spread-ties.", "Pass spread_ties=True."),
        ("like --unit time=ns.", 'like units={"time": "ns"}.'),
        (
            "Pass --replications 5 or --until 1.5h, or --from and --to.",
            'Pass replications=5 or until="1.5h", or from_time= and to_time=.',
        ),
        ("like --service 'exponential(mean=5ms)'.", "like service='exponential(mean=5ms)'."),
        ('The class "--until" of a--b.csv', 'The class "--until" of a--b.csv'),
        (
            "Try: tracesim fit log.csv --out model.json. Or --seed 2.",
            "Try: tracesim fit log.csv --out model.json. Or seed=2.",
        ),
    ],
)
def test_flags_as_keywords(text, expected):
    assert with_keywords(text) == expected


def test_every_flag_that_a_message_names_exists_also_as_a_keyword():
    kinds = {flag: kind for each in release_surface.flags().values() for flag, kind in each.items()}
    keywords = {
        name
        for each in PUBLIC.values()
        if callable(each) and not inspect.isclass(each)
        for name in inspect.signature(each).parameters
    }
    keywords |= {name for each in PUBLIC.values() for name in getattr(each, "model_fields", ())}
    for path in (ROOT / "tracesim").rglob("*.py"):
        texts = [each.value for each in ast.walk(ast.parse(path.read_text())) if isinstance(each, ast.Constant)]
        texts = [re.sub(r'"--[^"]*"', "", str(text)) for text in texts]  # those of other programs
        flags = {flag for text in texts for flag in re.findall(r"(?<![\w-])--[a-z]+(?:-[a-z]+)*(?![\w-])", text)}
        for flag in flags if "_cli" not in path.parts and path.name != "messages.py" else ():
            assert flag in kinds, path
            # --flows is named only inside a whole command, which is left as it is.
            if flag != "--flows" and (found := re.fullmatch(r"(\w+)=(True)?", with_keywords(flag))):
                assert found[1] in keywords, (path, flag)
                assert bool(found[2]) == (kinds[flag] == "nothing"), (path, flag)


def test_an_example_says_where_its_sample_comes_from(cli):
    assert cli("demo", "--copy", "traces").status == 0
    for member in EXAMPLES.values():
        for sample in re.findall(r'"(traces/[^"]+)"', member.__doc__):
            assert "tracesim demo --copy traces" in member.__doc__
            assert Path(sample).is_file()


@pytest.mark.parametrize("kind", [ts.Station, ts.Source, ts.Script])
def test_help_leaves_out_the_methods_of_pydantic(kind):
    assert not re.search(r"model_dump|\.md\b", pydoc.render_doc(kind, renderer=pydoc.plaintext))
