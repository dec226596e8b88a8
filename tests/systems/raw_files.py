"""A small grid written out as RAW text in each revision's layout, with any section replaced."""

from systems import load_system

SECTIONS = (
    "bus", "load", "fixed_shunt", "generator", "branch", "switching_device", "transformer", "area", "two_terminal",
    "vsc", "correction", "multi_terminal", "multi_section", "zone", "transfer", "owner", "facts", "switched_shunt",
    "gne", "induction",
)  # fmt: skip

BUSES = [
    "1,'NORTH',230,3,1,1,1,1.02,0",
    "2,'SOUTH',230,1,1,1,1,1,0",
    "3,'PLANT',20,2,1,1,1,1,0",
]
DYR = """1 'GENCLS' 1 5.0 2.0 /
3 'GENROU' G 8.0 0.03 0.4 0.05
   6.5 0.0 1.8 1.7 0.3 0.55 0.25 0.2 0.0 0.0 /
3 'SEXS' G 0.1 10.0 100.0 0.1 -3.0 3.0 /
"""


def unit(bus, name="1", p=0, vs=1.02, q=0, limits=(-999, 999), remote=0, status=1, share=100, revision=33, tail=""):
    node = "0," if revision == 35 else ""
    return f"{bus},'{name}',{p},{q},{limits[1]},{limits[0]},{vs},{remote},{node}200,0,0.25,0,0,1,{status},{share}{tail}"


def line(start, end, x=0.1, circuit="1", status=1, revision=33):
    rates = "'A LINE'," + "0," * 12 if revision >= 34 else "0,0,0,"
    return f"{start},{end},'{circuit}',0.01,{x},0.04,{rates}0,-0.02,0,0.03,{status}"


def winding(windv=1.0, nomv=0, angle=0, table=0, revision=33):
    node = "0," if revision == 35 else ""
    return f"{windv},{nomv},{angle},{'0,' * (12 if revision >= 34 else 3)}0,0,{node}1.1,0.9,1.1,0.9,33,{table}"


def transformer(codes="1,1,1", impedance="0,0.1,100", first="1", second="1", magnetising="0,0"):
    return [f"2,3,0,'1',{codes},{magnetising},2,'T',1", impedance, first, second]


def raw_text(revision=33, **replaced):
    switched = "2,'1',1,0,1,1.05,0.95,0,0,100,' ',15" if revision == 35 else "2,1,0,1,1.05,0.95,0,100,' ',15"
    sections = {
        "bus": BUSES,
        "load": ["2,'1',1,1,1,80,20,10,5,8,-4"],
        "fixed_shunt": ["2,'1',1,1,10"],
        "generator": [unit(1, revision=revision), unit(3, "G", p=50, vs=1.01, revision=revision)],
        "branch": [line(1, 2, revision=revision), line(1, 2, circuit="2", status=0, revision=revision)],
        "transformer": transformer(first=winding(1.025, revision=revision)),
        "switched_shunt": [switched],
    } | replaced
    lines = [f"0, 100.0, {revision}, 0, 1, 50.0 / a comment", "FIRST TITLE", "SECOND TITLE"]
    if revision >= 34:
        lines = [
            "@!IC,SBASE,REV",
            *lines,
            "GENERAL, THRSHZ=0.0001",
            'RATING, 1, "RATE1"',
            "0 / END OF SYSTEM-WIDE DATA",
        ]
    for name in SECTIONS:
        if revision >= 34:
            lines.append("@!  I,'NAME', AND SO ON")
        if revision >= 34 or name != "switching_device":
            lines += [*sections.get(name, []), f"0 / END OF {name}"]
    return "\n".join([*lines, "Q", ""])


def load(folder, text=None, dyr=None, **sections):
    path = folder / "case.raw"
    text = raw_text(**sections) if text is None else text
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    if dyr is not None:
        path.with_suffix(".dyr").write_bytes(dyr if isinstance(dyr, bytes) else dyr.encode())
    return load_system(path)


def equipment(grid):
    """All that a grid's physics depends on."""
    buses = [(bus.number, bus.base_kv, bus.is_slack, bus.vm_pu, bus.va_deg) for bus in grid.buses]
    return grid.base_mva, grid.frequency_hz, buses, grid.branches, grid.generators, grid.loads, grid.shunts
