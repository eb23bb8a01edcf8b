"""Writers of a small catalogue in each format that is read, made apart from the readers."""

import csv
import io
import json

import openpyxl
from astropy.table import Table

OURS = ["name", "dm", "dm_galactic", "redshift"]


def text(value, missing=""):
    return missing if value is None else str(value)


def delimited(header, rows, **dialect):
    saved = io.StringIO()
    csv.writer(saved, **dialect).writerows([header, *([text(x) for x in row] for row in rows)])
    return saved.getvalue()


def spaces(rows):
    lines = ["   ".join(text(x, "nan") for x in row) for row in rows]
    return "\n".join(["# FRB  DM(pc/cm3)  DM_MW  z", *lines])


def tex_rows(rows):
    return "".join(
        f"FRB~{name}$^{{a}}$ & ${dm}^{{+0.5}}_{{-0.3}}$ & {galactic}\\tnote{{b}} &\n"
        f"  {text(z, chr(92) + 'nodata')} \\\\ % remark\n"
        for name, dm, galactic, z in rows
    )


def tabular(rows):
    return (
        "\\newcommand{\\mw}[1]{\\ensuremath{{\\rm #1}_{\\rm MW}}}\n\\begin{tabular}{l*{3}{c}}\n"
        "\\toprule\n & \\multicolumn{2}{c}{Radio properties} & Host \\\\ \\cmidrule(lr){2-3}\n"
        "FRB & DM & \\mw{DM} & $z$ \\\\\n & \\multicolumn{2}{c}{(pc\\,cm$^{-3}$)} & \\\\\n"
        f"\\midrule\n{tex_rows(rows)}\\bottomrule\n\\end{{tabular}}\n"
    )


def deluxetable(rows):
    return (
        "\\begin{deluxetable*}{lccc}\n\\tablecaption{Bursts \\& hosts\\label{t}}\n\\tablehead{\n"
        "\\colhead{Name} & \\colhead{\\dmobs} & \\colhead{\\dmism\\tablenotemark{a}} &"
        "\\colhead{$z$}"
        "\\\\ & \\colhead{(\\dmunits)} & \\colhead{(\\dmunits)} & }\n\\colnumbers\n\\startdata\n"
        f"\\cutinhead{{Ours}}\n{tex_rows(rows)}\\enddata\n\\tablecomments{{A & B}}\n"
        "\\end{deluxetable*}\n"
    )


def journal(rows):
    lines = [f"{x} ^a\t{dm} +or- 0.2\t{mw}\t{text(z, 'cdots')}\t" for x, dm, mw, z in rows]
    head = ["Table 1 ", "Bursts", "", "FRB\tDM\tDM_MW\tz\t", "\t(pc cm^-3)\t(pc cm^-3)\t\t"]
    return "\n".join([*head, "(1)\t(2)\t(3)\t(4)\t", *lines, "Notes.", "^a Seen in 2 beams."])


def machine_readable(rows):
    rule = "-" * 60
    head = f"""Title: Bursts
{"=" * 60}
Byte-by-byte Description of file: table1.dat
{rule}
   Bytes Format Units   Label  Explanations
{rule}
   1- 12 A12    ---     Name   Burst name
  14- 21 F8.3   pc/cm3  DM     Dispersion measure (1)
  23- 30 F8.3   pc/cm3  DMMW   The Milky Way's share, which is
                                 that of the disc
  32- 37 F6.3   ---     z      ?=-9.999 Host redshift
{rule}
Note (1): As found.
{rule}
"""
    return head + "".join(f"{x:12} {dm:8} {mw:8} {z or -9.999:6}\n" for x, dm, mw, z in rows)


def zdm_dat(rows):
    lines = [f"FRB {x}\t{dm} {mw}  12 {z or -1}" for x, dm, mw, z in rows]
    return "\n".join(["THRESH 4 #Jy ms", "SNRTHRESH 9", "TOBS 3", "KEY ID DM DMG SNR Z", *lines])


def zdm_ecsv(rows):
    header = {"observing": {"TOBS": 3, "MAX_IDT": 4096}, "telescope": {"THRESH": 4, "FBAR": 900}}
    table = Table(
        rows=[(x, dm, mw, 12.0, 336.0, 1.2, z or -1.0) for x, dm, mw, z in rows],
        names=["TNS", "DM", "DMG", "SNR", "BW", "TRES", "Z"],
        meta={"survey_data": json.dumps(header)},
    )
    table.write(saved := io.StringIO(), format="ascii.ecsv")
    return saved.getvalue()


def tns(rows):
    header = ["Name", "DM", "Gal. DM Limit", "Host Redshift"]
    header += ["Gal. DM Model", "Repeater of Primary Burst", "RA", "DEC"]
    rows = [(*row, "NE2001", "", "", "") for row in rows]
    return delimited(header, rows, quoting=csv.QUOTE_ALL)


def chime(rows):
    header = ["tns_name", "dm_fitb", "dm_exc_ne2001", "sub_num", "bonsai_snr", "repeater_name"]
    return delimited(header, [(x, dm, dm - mw, 0, 12, -9999) for x, dm, mw, _ in rows])


def vizier(rows):
    header = "#\n#Name: J/ApJS/257/59\n\nName;DMfitb;DMeNE2001;Nsb\n ;pc/cm3;pc/cm3; \n--;--;--;-\n"
    return header + "".join(f"{x};{dm:10};{dm - mw:10};0\n" for x, dm, mw, _ in rows)


def typed(kind):
    def write(rows):
        table = Table(rows=[(*row[:3], row[3] or float("nan")) for row in rows], names=OURS)
        table.write(saved := io.BytesIO(), format=kind)
        return saved.getvalue()

    return write


def workbook(rows):
    book = openpyxl.Workbook()
    for row in [OURS, *rows]:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def records(rows):
    return [dict(zip(OURS, row, strict=True)) for row in rows]


def by_name(rows):
    values = {
        x: {"dm": {"value": dm, "unit": "pc / cm3"}, "ne2001": {"value": mw}, "host": {"z": z}}
        for x, dm, mw, z in rows
    }
    return json.dumps({"sources": values})


# Those whose parsers are ours. CHIME's catalogues have no redshifts.
TEXT = {
    "CSV": lambda rows: delimited(OURS, rows),
    "TSV": lambda rows: delimited(["FRB Name", "DM obs", "DM MW", "z"], rows, delimiter="\t"),
    "spaces": spaces,
    "tabular": tabular,
    "deluxetable": deluxetable,
    "journal": journal,
    "machine-readable": machine_readable,
    "JSON records": lambda rows: json.dumps(records(rows), indent=1),
    "JSON lines": lambda rows: "\n".join(map(json.dumps, records(rows))),
    "JSON columns": lambda rows: json.dumps(dict(zip(OURS, zip(*rows, strict=True), strict=True))),
    "JSON by name": by_name,
    "zdm .dat": zdm_dat,
    "zdm ECSV": zdm_ecsv,
    "TNS": tns,
    "CHIME": chime,
    "CHIME from VizieR": vizier,
}
ALL = TEXT | {"FITS": typed("fits"), "VOTable": typed("votable"), "xlsx": workbook}
