"""The names that PSS/E gives to the fields of each record, as far as they are read."""

from functools import cache

_RATINGS_12 = " ".join(f"RATE{number}" for number in range(1, 13))
_GENERATOR_END = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"

# For each kind of line: its fields, by the first revision that has them so.
_LAYOUTS = {
    "first": {29: "IC SBASE REV"},
    "bus": {
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA",
        33: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",
    },
    "load": {
        29: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENM",
    },
    "fixed shunt": {29: "I ID STATUS GL BL"},
    "generator": {
        29: f"I ID PG QG QT QB VS IREG {_GENERATOR_END}",
        35: f"I ID PG QG QT QB VS IREG NREG {_GENERATOR_END}",
    },
    "branch": {
        29: "I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ ST",
        34: f"I J CKT R X B NAME {_RATINGS_12} GI BI GJ BJ ST",
    },
    "system switching device": {29: f"I J CKT X {_RATINGS_12} STAT"},
    "transformer": {29: "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT"},
    "transformer impedance": {
        29: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"
    },
    **{
        f"winding {n}": {
            29: f"WINDV{n} NOMV{n} ANG{n} RATA{n} RATB{n} RATC{n}",
            34: f"WINDV{n} NOMV{n} ANG{n} RATE{n}-1 RATE{n}-2 RATE{n}-3",
        }
        for n in (1, 2, 3)
    },
    "area": {29: "I ISW PDES"},
    "two-terminal DC": {29: "NAME MDC RDC SETVL VSCHD"},
    "rectifier": {29: "IPR NBR ANMXR ANMNR"},
    "inverter": {29: "IPI NBI ANMXI ANMNI"},
    "impedance correction": {29: "I"},
    "multi-terminal DC": {29: "NAME NCONV NDCBS NDCLN"},
    "switched shunt": {
        29: "I MODSW VSWHI VSWLO SWREM RMIDNT BINIT",
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT",
    },
    "GNE device": {29: "NAME MODEL NTERM"},
}

# The kinds of line that follow a section's first.
FURTHER_LINES = {
    "transformer": ("transformer impedance", "winding 1", "winding 2", "winding 3"),
    "two-terminal DC": ("rectifier", "inverter"),
}


@cache
def field_positions(kind: str, revision: int) -> dict[str, int]:
    layouts = [names for since, names in _LAYOUTS.get(kind, {}).items() if since <= revision]
    return {name: index for index, name in enumerate(layouts[-1].split())} if layouts else {}
