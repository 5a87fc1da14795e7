"""Datasheets, with curves from models that are not the product's."""

import functools

import numpy as np
from pvlib import pvsystem
from pvlib.ivtools import sdm

from pvcore import Datasheet
from pvcore.simulate.physical import String

ACME = Datasheet(10.4, 49.3, 9.8, 40.8, 72, 0.05, -0.28, -0.36, name="acme-400")
CEC_TERMS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
MITSUBISHI = Datasheet(7.9, 21.8, 7.23, 17.3, 36, 0.054, -0.343, -0.45)
"""The PV-UE125MF5N of Sandia's sweeps."""


def datasheet_of_row(row):
    alpha, beta = 100.0 * row.alpha_sc / row.I_sc_ref, 100.0 * row.beta_oc / row.V_oc_ref
    return Datasheet(row.I_sc_ref, row.V_oc_ref, row.I_mp_ref, row.V_mp_ref, row.N_s, alpha, beta, row.gamma_r)


def cec_curve(row, irradiance, temperature, points=100):
    five = pvsystem.calcparams_cec(irradiance, temperature, *(row[term] for term in CEC_TERMS))
    voltage = np.linspace(0.0, float(pvsystem.v_from_i(0.0, *five)), points)
    return voltage, pvsystem.i_from_v(voltage, *five)


@functools.cache
def _acme_by_pvlib():
    return sdm.fit_desoto(40.8, 9.8, 49.3, 10.4, 0.0052, -0.138, 72, root_kwargs={"method": "lm"})[0]


def acme_curve(irradiance, temperature, modules=18):
    """A string of `ACME` with no cable, by De Soto's model."""
    five = pvsystem.calcparams_desoto(irradiance, temperature, **_acme_by_pvlib())
    voltage = np.linspace(0.0, float(pvsystem.v_from_i(0.0, *five)), 120)
    return modules * voltage, pvsystem.i_from_v(voltage, *five)


def datasheet_of(module):
    """What a maker would measure of a cell-level module."""

    def measured(temperature):
        voltage, current = String("m", module, 1, cable=0.0).curve(temperature=temperature, points=2000)
        best = np.argmax(voltage * current)
        return np.array([current[0], voltage[-1], voltage[best] * current[best], current[best], voltage[best]])

    cool, warm = measured(25.0), measured(55.0)
    slopes = 100.0 * (warm / cool - 1.0)[:3] / 30.0
    return Datasheet(*cool[[0, 1, 3, 4]].tolist(), module.cells, *slopes.tolist(), substrings=module.substrings)


PAN = """PVObject_=pvModule
  Version=7.2
  PVObject_Commercial=pvCommercial
    Manufacturer=Sonnenhöhe
    Model=S-400
  End of PVObject pvCommercial

  Technol=mtSiMono
  NCelS=72
  NCelP=2
  NDiode=3
  GRef=1000
  TRef=25.0
  PNom=400.0
  PNomTolLow=-2.00
  PNomTolUp=3.00
  Isc=10.400
  Voc=49.30
  Imp=9.800
  Vmp=40.80
  muISC=5.20
  muVocSpec=-138.0
  muPmpReq=-0.360
End of PVObject pvModule
"""
"""`ACME` in PVsyst's layout."""
