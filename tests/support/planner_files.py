"""A utility's files for a grid of six buses, written for these tests."""

import tomli_w

# Branch rows: 1 is 1-2 B, 2 is 2-1 A, 3 is 1-3, 4 is 2-3 BL, 5 is 3-4, 6 is 2-4, 7 is 1-4 (off),
# 8 is the transformer 4-5 T1, and 9 to 11 are the windings at 3, 5 and 6, with the star bus 11.
# Units: 1 is 1 G2, 2 is 1 1, 3 is 4 1, and 4 is 4 2 (off).
RAW = """\
0, 100.0, 33
Six buses

1,'NORTH 1', 230.0, 3, 1, 1, 1
2,'O'HARE', 230.0, 1, 1, 2, 1
3,'CITY', 230.0, 1, 2, 2, 2
4,'SOUTH', 230.0, 2, 2, 3, 2
5,'CITY', 115.0, 1, 2, 3, 3
6,'TERTIARY', 13.8, 1, 2, 3, 3
0 / END OF BUS DATA
3,'1', 1, 1, 1, 150.0
5,'1', 1, 1, 1, 60.0
0 / END OF LOAD DATA
3,'1', 1, 0.0, 8.0
5,'1', 1, 1.0, 8.0
0 / END OF FIXED SHUNT DATA
1,'G2', 0, 0, 90, -90, 1.0, 0, 100, 0, 1, 0, 0, 1, 1, 100, 150.0, 0.0
1,'1 ', 0, 0, 90, -90, 1.0, 0, 100, 0, 1, 0, 0, 1, 1, 100, 150.0, 0.0
4,'1', 0, 0, 90, -90, 1.0, 0, 100, 0, 1, 0, 0, 1, 1, 100, 400.0, 0.0
4,'2', 0, 0, 90, -90, 1.0, 0, 100, 0, 1, 0, 0, 1, 0, 100, 50.0, 0.0
0 / END OF GENERATOR DATA
1, 2,'B ', 0, 0.2, 0, 100, 120, 130
2, 1,'A', 0, 0.2, 0, 100, 120, 130
1, 3,'1', 0, 0.1, 0, 90, 100, 110
2, 3,'BL', 0, 0.1, 0, 100, 120, 130
3, 4,'1', 0, 0.1, 0, 200, 220, 230
2, 4,'1', 0, 0.2, 0, 5, 6, 7
1, 4,'1', 0, 0.2, 0, 100, 120, 130, 0, 0, 0, 0, 0
0 / END OF BRANCH DATA
3, 5, 6,'1', 1, 1, 1, 0, 0, 2,'STAR', 1
0, 0.3, 100, 0, 0.5, 100, 0, 0.4, 100, 1.0, 0.0
1.0, 0, 0, 80
1.0, 0, 0, 80
1.0, 0, 0, 40
4, 5, 0,'T1', 1, 1, 1, 0, 0, 2,'T', 1
0, 0.2, 100
1.0, 0, 0, 90
1.0, 0
0 / END OF TRANSFORMER DATA
Q
"""
SUB = """\
/PSS(R)E 34
COM the planner's own
SUBSYSTEM 'NORTH'
  AREA 1
END
SUBSYSTEM 'HIGH SOUTH'
  JOIN 'GROUP 1'
    AREA 2
    KVRANGE 200.0 500.0
  END
END
END
"""
CON = """\
COM outages
CONTINGENCY 'TOWER 12'
  OPEN LINE FROM BUS 1 TO BUS 2 CIRCUIT A
  TRIP BRANCH FROM BUS 2 TO BUS 3 CKT 'BL' /* the spur
END
CONTINGENCY G2
  REMOVE MACHINE G2 FROM BUS 1
END
CONTINGENCY STAR
  DISCONNECT BRANCH FROM BUS 3 TO BUS 5 TO BUS 6 CKT 1
END
SINGLE BRANCH IN SUBSYSTEM 'NORTH'
END
"""
MON = """\
MONITOR VOLTAGE RANGE SUBSYSTEM 'NORTH' 0.95 1.05
MONITOR BRANCHES IN SUBSYSTEM 'NORTH'
MONITOR BRANCHES
  1 3
  3 2 BL
END
MONITOR BRANCH FROM BUS 3 TO BUS 4 CKT 1
MONITOR INTERFACE 'IMPORT' RATING 170 MW
  3 1
  MONITOR BRANCH FROM BUS 3 TO BUS 2 CKT BL
  4 2
END
END
"""
COSTS = "bus,id,linear\n4,1,50\n1,1,12\n1,G2,10\n"
FILES = {"six.raw": RAW, "six.con": CON, "six.sub": SUB, "six.mon": MON, "costs.csv": COSTS}


def write_files(folder, **texts):
    """`texts` replace the usual ones, by their endings."""
    for name, text in FILES.items():
        (folder / name).write_text(texts.get(name[-3:], text), encoding="utf-8")


def planner_study(folder, grid=(), contingencies=(), more=(), **texts):
    """It names the .con and the .mon file if their texts are given."""
    write_files(folder, **texts)
    keys = {"case": "six.raw", "generator_costs": "costs.csv", "subsystems": "six.sub"}
    keys |= {"monitored": "six.mon"} if "mon" in texts else {}
    outages = {"file": "six.con"} if "con" in texts else {}
    study = {"grid": keys | dict(grid), "contingencies": outages | dict(contingencies)}
    (folder / "study.toml").write_text(tomli_w.dumps(study | dict(more)), encoding="utf-8")
    return folder / "study.toml"
