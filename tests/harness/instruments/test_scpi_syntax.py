import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gprbed.harness.instruments.bench.state import VirtualBench
from gprbed.harness.instruments.pna.instrument import Pna
from gprbed.harness.instruments.positioner.esp300 import Esp300


@pytest.mark.parametrize(
    "command",
    [
        "SENS:FREQ:STAR 1.5e9",
        ":sense1:frequency:start +1500 MHz",
        "FREQ:STAR\t1.5GHZ\r",
        "SENS:FREQ:STOP 1.9e9;*CLS;STAR 1500000 kHz",
        "SENS:SWE:POIN 11 ; :SENS:FREQ:STAR .15 E+10",
    ],
)
def test_every_legal_spelling_sets_the_start(vna, command):
    assert vna.code(command) == 0
    assert float(vna.ask("SENS:FREQ:STAR?")) == 1.5e9


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("SENS:FREQU:STAR 1.5e9", -113),
        ("SENS:FREQ:STOP 2e9;SENS:FREQ:STAR 1.5e9", -113),
        ("*IDN", -113),
        ("SENS99:FREQ:STAR 1.5e9", -114),
        ("SENS:FREQ:STAR", -109),
        ("SENS:FREQ:STAR 1.5e9,2", -108),
        ("SENS:FREQ:STAR fast", -104),
        ("SENS:FREQ:STAR 1.5 ms", -131),
        ("SENS:SWE:POIN 5 Hz", -138),
        ("SENS:FREQ:STAR 1e6", -222),
        ("SENS:FREQ:STAR 1e999", -222),
        ("SENS:SWE:TYPE SPIRAL", -224),
        ("CALC:PAR:SEL 'open", -151),
        ("SENS:FREQ:STAR #15hello", -168),
        ("SENS::FREQ", -102),
        ("\xff\x00", -101),
    ],
)
def test_a_bad_command_queues_its_standard_code_and_changes_nothing(vna, command, code):
    assert vna.code(command) == code
    assert vna.ask("SYST:ERR?") == '+0,"No error"'
    assert float(vna.ask("SENS:FREQ:STAR?")) == 1.45e9


def test_chained_queries_share_one_line(vna):
    assert vna.ask("SENS:SWE:POIN?;MODE?;*OPC?;POIN? MAX;:FORM?") == "56;CONT;1;100001;ASC,0"


def test_separators_inside_quotes_are_text(vna):
    assert vna.ask("CALC:PAR:DEF 'a;''b',S11;SEL \"a;'b\";SEL?") == '"a;\'b"'


def test_a_syntax_error_ends_the_line_but_a_bad_value_does_not(vna):
    vna.write("NONSENSE;:SENS:SWE:POIN 3")
    assert vna.ask("SENS:SWE:POIN?") == "56"
    assert vna.ask("SENS:SWE:POIN 0;POIN 3;POIN?") == "3"


def test_status_byte_follows_errors_and_completion(vna):
    assert vna.ask("*ESR?;*ESR?") == "128;0"
    vna.write("*ESE 33;*SRE #H20;NONSENSE")
    assert vna.ask("*STB?;*ESR?;*STB?") == "100;32;4"
    assert vna.ask("*CLS;*STB?;:SENS:SWE:MODE SING;*OPC;*STB?;*ESR?;:STAT:OPER?") == "0;96;1;8"


def test_a_full_error_queue_ends_in_an_overflow(vna):
    vna.write("NONSENSE\n" * 150)
    assert vna.ask("SYST:ERR:COUN?") == "100"
    assert vna.ask("SYST:ERR:ALL?").endswith('-350,"Queue overflow"')


_HEADERS = sorted({command.pattern for command in Pna.commands.commands})
_PARAMETERS = st.sampled_from(["0", "1", "2", "-1", "MIN", "ON", "'S11'", "SDATA", "FDATA", "'a.s1p'", "'a.csa'", "CW"])


@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from(_HEADERS), st.lists(_PARAMETERS, max_size=2)), min_size=30, max_size=60))
def test_any_sequence_of_known_commands_gives_only_standard_errors(scenario, survey, commands):
    vna = Pna(VirtualBench.of({"scene": survey}, scenario.bench, 0))
    for pattern, parameters in commands:
        header = re.sub(r"\|\w+|<\w+>|[][]", "", pattern)
        list(vna.respond(f"{header} {','.join(parameters)}"))
    assert not [entry for entry in vna.reported if entry.startswith("-113")]


@given(st.text(st.sampled_from("123.?;+-EPATDMOWSRVUNH*\x00é "), max_size=40))
def test_any_text_leaves_the_positioner_answering(scenario, survey, text):
    positioner = Esp300(VirtualBench.of({"scene": survey}, scenario.bench, 0))
    list(positioner.respond(f"MO;{text}"))
    assert next(positioner.respond("VE?")).startswith(b"ESP300")
