"""A laboratory's acquisition script. It knows PyVISA, a PNA and an ESP300, and nothing of gprbed.

python scan.py VNA_ADDRESS POSITIONER_ADDRESS sweeps.npz
"""

import sys
import time

import numpy as np
import pyvisa

FREQUENCIES = np.linspace(1.45e9, 2.0e9, 23)
STOPS_MM = np.arange(280, 90, -20)
PLATE_HEIGHTS_MM = (20, 35, 50, 65, 80)
SCAN_HEIGHT_MM = 35


def ask_operator(name):
    input(f"Put the {name} in place and press Enter")


def move(stage, axis, millimetres):
    stage.write(f"{axis}PA{millimetres}")
    while stage.query(f"{axis}MD?").strip() != "1":
        time.sleep(0.05)
    if error := int(stage.query("TE?")):
        raise RuntimeError(f"the positioner reports error {error}")


def sweep(vna):
    vna.query("SENS:SWE:MODE SING;*OPC?")
    pairs = vna.query_binary_values("CALC:DATA? SDATA", datatype="d", container=np.array)
    if int((error := vna.query("SYST:ERR?")).split(",")[0]):
        raise RuntimeError(f"the VNA reports {error}")
    return pairs[::2] + 1j * pairs[1::2]


def sweeps_along(vna, stage, axis, stops):
    traces = []
    for stop in stops:
        move(stage, axis, stop)
        traces.append(sweep(vna))
    return np.array(traces)


def measure(vna_address, positioner_address, put_in_place=ask_operator):
    """Return the raw sweeps of the calibration kit, the plate, the empty box and the scene, by name."""
    visa, ends = pyvisa.ResourceManager("@py"), {"read_termination": "\n", "write_termination": "\n"}
    with visa.open_resource(vna_address, **ends) as vna, visa.open_resource(positioner_address, **ends) as stage:
        vna.write("*RST;*CLS;:FORM REAL,64;:FORM:BORD SWAP")
        vna.write(f"SENS:FREQ:STAR {FREQUENCIES[0]};STOP {FREQUENCIES[-1]};:SENS:SWE:POIN {len(FREQUENCIES)}")
        vna.query("SENS:BWID 1 kHz;*OPC?")
        stage.write("1MO;2MO;2OR;2WS;1OR;1WS")
        raw = {}
        for name in ("short", "open", "load"):
            put_in_place(name)
            raw[name] = sweep(vna)
        put_in_place("plate")
        raw["plate"] = sweeps_along(vna, stage, 2, PLATE_HEIGHTS_MM)
        move(stage, 2, SCAN_HEIGHT_MM)
        for name in ("background", "scene"):
            put_in_place(name)
            raw[name] = sweeps_along(vna, stage, 1, STOPS_MM)
    return raw


if __name__ == "__main__":
    np.savez(sys.argv[3], **measure(*sys.argv[1:3]))
