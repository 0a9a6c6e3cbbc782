"""Problem files: their meaning, their encodings, their errors, their limits and their schema."""

import gzip
import json
import pickle
from importlib.resources import files

import jsonschema
import pytest
from gmpy2 import mpq

from nlcert.formats import files as reading
from nlcert.formats.files import certificate_from_bytes, load, load_bytes
from nlcert.language import jsontext
from nlcert.language.errors import InputError, TooLarge
from nlcert.language.parser import parse
from nlcert.language.problem import KEYS, read_problem

TEXT = (
    '{"name":"Café","variables":{"x":[0.10,"2*h"],"y":[-1E-30,null]},'
    '"definitions":{"h":1.26,"f(x, pi)":"x*pi + y","near":"x < h"},'
    '"constraints":["near"],"claim":"f(y, x) <= 1"}'
)
SCHEMA = json.loads(files("nlcert").joinpath("problem.schema.json").read_text())


def stated(claim="x > 0", **keys):
    return json.dumps({"variables": {"x": [0, 1]}, "claim": claim, **keys}, ensure_ascii=False)


def test_a_file_is_read_exactly():
    problem = load_bytes(TEXT.encode())
    assert [end.value for end in problem.variables["x"]] == [mpq(1, 10), mpq(252, 100)]
    assert problem.variables["y"] == (parse("-1/10^30"), None)
    assert problem.constraints == (parse("x < 1.26", "x"),)
    assert problem.claim is parse("y*x + y <= 1", "xy")
    assert problem.surface().variables["x"][0].text == "0.10"
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.same_as(problem)
    assert jsontext.dumps(copy.document) == TEXT


def test_a_parameter_does_not_capture_a_variable_of_an_earlier_definition():
    definitions = {"g(a)": "a + x", "f(x)": "g(x)"}
    problem = load_bytes(stated("f(5) > 0", definitions=definitions).encode())
    assert problem.claim is parse("5 + x > 0", "x")


def test_long_integers_and_lone_surrogates_survive():
    text = '["\\ud800",' + "9" * 5000 + "]"
    assert jsontext.dumps(jsontext.loads(text)) == text


@pytest.mark.parametrize(
    ("change", "same"),
    [
        ({"name": "other", "variables": {"y": ["0", "2/2"], "x": [0, 1]}}, True),
        ({"constraints": ["y ≤ 1", "x < y"]}, True),
        ({"definitions": {"s": "x + y"}, "claim": "s > 0"}, True),
        ({"constraints": ["x < y"]}, False),
        ({"claim": "x + y >= 0"}, False),
        ({"variables": {"x": [0, 1], "y": [0, None]}}, False),
        ({"smtlib": True}, False),
    ],
)
def test_same_mathematics(change, same):
    document = {
        "variables": {"x": [0, 1], "y": [0, 1]},
        "constraints": ["x < y", "y <= 1"],
        "claim": "x + y > 0",
    }
    assert read_problem(document).same_as(read_problem(document | change)) == same


def test_minimum_and_maximum_differ():
    assert not read_problem({"minimize": 1}).same_as(read_problem({"maximize": 1}))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding):
    problem = load_bytes(TEXT.replace(',"', ',\r\n"').encode(encoding))
    assert jsontext.dumps(problem.document) == TEXT


@pytest.mark.parametrize(
    ("encoding", "name", "claim"),
    [
        ("cp1252", "µ", "2·µ² \u00d7 µ > 0"),
        ("cp1253", "θ", "θ² < π"),
        ("mac_roman", "x", "√x ≤ π"),
        ("cp437", "x", "√x ≥ x²"),
        ("cp932", "θ", "θ ≦ π"),
    ],
)
def test_legacy_code_pages(encoding, name, claim):
    text = stated(claim, variables={name: [0, 1]})
    assert load_bytes(text.encode(encoding)).same_as(load_bytes(text.encode()))


def test_a_guess_that_would_change_the_mathematics_is_refused():
    # Byte 0xF7 divides in cp1252, and in cp1253 is a letter of the second variable.
    data = b'{"variables": {"a": [1, 2], "b": [1, 2]}, "claim": "a \xf7 b > 0"}'
    assert load_bytes(data).claim is parse("a/b > 0", "ab")
    data = b'{"variables": {"a": [1, 2], "b": [1, 2], "a\\u03c7b": [0, 1]}, "claim": "a\xf7b > 0"}'
    with pytest.raises(InputError, match=r"different problems.*UTF-8"):
        load_bytes(data)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (stated(constraint=["x < 1"]), "unknown key 'constraint'; did you mean 'constraints'?"),
        ('{"claim": "0 < 1",\n "claim": "1 < 0"}', "line 2, column 2: the key 'claim' is repeated"),
        (stated(minimize="x"), "found claim and minimize"),
        ("{}", "nothing to prove"),
        ("[]", "one JSON object"),
        (" ", "empty"),
        ('{"format": 1, "problem": {}}', "nlcert verify"),
        (stated(variables={"x": [4, "-3/2"]}), "variables.x: lower end 4 exceeds upper end -1.5"),
        (stated(variables={"x": ["pi", "sqrt(9.8)"]}), "exceeds"),
        (stated(variables={"x": ["pi + 1e-40", "pi"]}), "exceeds"),
        (stated(variables={"x": [0, "sqrt(-1)"]}), "is undefined"),
        (stated(variables={"x": [None, "tan(pi/2)"]}), "may be undefined"),
        (stated(variables={"x": [0, "x"]}), "depends on the variable"),
        (stated(variables={"x": [0, 1, 5]}), "decimals with a point"),
        (stated(variables={"x": [0, True]}), "a string or a number"),
        (stated(variables={"x": [0, "inf"]}), "write null"),
        (stated(variables={"x": [0, float("inf")]}), "column 25: Infinity"),
        (stated(variables={"x": [0, 1], "pi": [0, 1]}), "reserved"),
        (stated(variables={"x": [0, 1], "a\nb": [0, 1]}), "not a name"),
        (stated(definitions={"x": "1"}), "already declared"),
        (stated(definitions={"sin(a)": "a"}), "reserved"),
        (stated(definitions={"f(a, a)": "a"}), "repeated"),
        (stated(definitions={"f(a)": "f(a)"}), "unknown function 'f'"),
        (stated(definitions={"a": "b", "b": 1}), "definitions.a, character 1"),
        (stated(constraints=["x < 1", "x"]), "constraints[1]: expected a formula"),
        ('{"minimize": "0 < 1"}', "expected a value"),
        ('{"claim": "0 < 1",}', "remove the comma"),
        ("{'claim': 1}", "double quotes"),
    ],
)
def test_errors_name_the_file_and_the_cause_on_one_line(text, words):
    with pytest.raises(InputError) as caught:
        load_bytes(text.encode(), "box.json")
    message = str(caught.value)
    assert message.startswith("box.json: ")
    assert words in message
    assert caught.value.mend
    assert "\n" not in message


def test_a_stray_byte_in_utf8_is_located():
    with pytest.raises(InputError, match="line 2, column 2: the text is not valid UTF-8"):
        load_bytes('{"name": "π ≤ θ",\n"'.encode() + b'\xe9": 1}')


def test_a_missing_file_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json: cannot be read"):
        load(tmp_path / "absent.json")


def test_equal_irrational_ends_fix_a_variable():
    problem = load_bytes(stated(variables={"x": ["sqrt(8)", "2*sqrt(2)"]}).encode())
    assert problem.variables["x"] == (parse("sqrt(8)"), parse("2*sqrt(2)"))


DOUBLING = {"f0(a)": "a"} | {f"f{i + 1}(a)": f"f{i}(a + 1)*f{i}(2*a)" for i in range(60)}
PAST_LIMITS = {
    "tower": stated("9^9^9^9 > x"),
    "power of a power": stated("(9^9999)^9999 > x"),
    "exponent": stated("1e999999999999 > x"),
    "JSON exponent": '{"minimize": 1e99999999999999999999999}',
    "brackets": stated("(" * 10**6 + "x" + ")" * 10**6),
    "signs": stated("-" * 10**4 + "x > 0"),
    "JSON brackets": "[" * 10**6,
    "definitions": stated("f60(x) > 0", definitions=DOUBLING),
}


@pytest.mark.parametrize("case", PAST_LIMITS)
def test_limits(case):
    with pytest.raises(TooLarge):
        load_bytes(PAST_LIMITS[case].encode())


def test_a_long_sum_and_a_long_chain_of_definitions_are_ordinary():
    claim = load_bytes(stated(" + ".join(["x"] * 10_000) + " > 0").encode()).claim
    assert len(claim.args[0].args) == 10_000
    chain = {"f0(a)": "a"} | {f"f{i + 1}(a)": f"f{i}(a)" for i in range(3000)}
    assert load_bytes(stated("f3000(x) > 0", definitions=chain).encode()).claim.args[0].value == "x"


def test_gzip_is_limited_by_its_unpacked_size(monkeypatch):
    packed = gzip.compress(b'{"format": 1}' + b" " * 2**20)
    assert certificate_from_bytes(packed) == {"format": 1}
    with pytest.raises(InputError, match="damaged gzip"):
        certificate_from_bytes(packed[:-20])
    monkeypatch.setattr(reading, "MAX_CERTIFICATE_BYTES", 2**20)
    with pytest.raises(TooLarge):
        certificate_from_bytes(packed)


def test_the_schema_has_the_readers_keys():
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    assert set(SCHEMA["properties"]) == set(KEYS)
    jsonschema.validate(json.loads(TEXT), SCHEMA)


def test_the_schema_and_the_reader_take_arrays():
    document = {
        "data": {"A": [[1, "1/2"], [0, 2]], "S": {"shape": [2, 2], "entries": [[0, 1, 3]]}},
        "parameters": {"a": {"range": [0, None], "value": 2}},
        "assumptions": ["a <= 3"],
        "variables": {"x": {"shape": [2], "range": [0, 1]}},
        "minimize": "a*x[0]",
    }
    jsonschema.validate(document, SCHEMA)
    assert len(read_problem(document).variables) == 2


@pytest.mark.parametrize(
    "text",
    [
        stated(variables={"x": {"value": 1}}),
        stated(constraint=[]),
        stated(minimize="x"),
        stated(variables={"x": [0]}),
        "{}",
    ],
)
def test_the_schema_refuses(text):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(json.loads(text), SCHEMA)
