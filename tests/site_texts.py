"""Small site files, written from their numbers, and a study that fits one of their columns."""

from pathlib import Path

from studyrunner import load_study

TUNNEL = {"method": "volume_loss", "depth": 20, "radius": 3, "volume_loss": 0.01, "trough_width": 0.5}


def gef(depths, cone, header="", row="{};{}"):
    return (
        "#GEFID= 1, 1, 0\n#COLUMNINFO= 1, m, length, 1\n#COLUMNINFO= 2, MPa, cone, 2\n"
        f"#COLUMNSEPARATOR= ;\n{header}#EOH=\n" + "".join(map(f"{row}\n".format, depths, cone))
    )


def bro(depths, cone, predrilled=0):
    records = (
        ",".join([f"{z}", "0", "0", f"{q}", *["-999999"] * 21]) for z, q in zip(depths, cone, strict=True)
    )
    return (
        '<?xml version="1.0"?>\n<r xmlns:c="urn:c">'
        f'<c:predrilledDepth uom="m">{predrilled}</c:predrilledDepth>\n'
        f"<c:cptResult><c:values>{';'.join(records)};</c:values></c:cptResult></r>\n"
    )


def quoted(*rows):
    return "".join(",".join('"' + str(cell).replace('"', '""') + '"' for cell in row) + "\n" for row in rows)


def ags4(group, units, rows):
    """`units` has each heading's."""
    header = [("GROUP", group), ("HEADING", *units), ("UNIT", *units.values()), ("TYPE", *"X" * len(units))]
    return quoted(*header, *(("DATA", *row) for row in rows)) + "\n"


def ags3(group, units, rows):
    header = [[f"**{group}"], [f"*{name}" for name in units], ["<UNITS>", *list(units.values())[1:]]]
    return quoted(*header, *rows) + "\n"


def fit_of(data, column, **keys):
    fit = {"distribution": "normal", "data": data, "column": column} | keys
    return {"parameters": {"x": fit}, "models": {"m": TUNNEL}}


def fitted(text, column, **keys):
    Path("site.dat").write_text(text, encoding="utf-8")
    return load_study(fit_of("site.dat", column, **keys))


def data(*arguments, **keys):
    return list(fitted(*arguments, **keys).parameters["x"].data)


def doubts(study):
    return {each.code: each for each in study.warnings if each.code not in ("unused_parameter", "few_tests")}
